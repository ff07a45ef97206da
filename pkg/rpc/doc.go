// Package rpc is the generated code of Yoregraph's public gRPC API. Go programs
// will find package client easier to use.
package rpc

//go:generate ./generate.sh
