#!/usr/bin/env bash
# Regenerates the Go code from the .proto files. The tools go into bin/, so
# that they stay out of go.mod.
set -euo pipefail
cd "$(dirname "$0")"
export GOBIN="$PWD/../../bin"
export PATH="$GOBIN:$PATH"
for tool in \
  github.com/bufbuild/buf/cmd/buf@v1.75.0 \
  google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12 \
  google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2 \
  github.com/planetscale/vtprotobuf/cmd/protoc-gen-go-vtproto@v0.6.0; do
  [ -x "$GOBIN/$(basename "${tool%@*}")" ] || go install "$tool"
done
buf lint
buf generate
