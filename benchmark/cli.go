package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"time"

	"github.com/yoregraph/yoregraph/internal/app/cli"
)

const clientMarker = "YOREGRAPH_BENCHMARK_CLIENT"

// serveAsClient does nothing, unless this process was started to be the `client` command. Then it is that, and exits.
func serveAsClient() {
	if os.Getenv(clientMarker) != "" {
		os.Exit(cli.Main())
	}
}

// runClient runs the `client` command on one graph, in a process of its own. It returns what the command
// printed, and how long the process took.
func (r *rig) runClient(ctx context.Context, graph string, args ...string) ([]byte, time.Duration, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, 0, err
	}
	command := exec.CommandContext(ctx, self, append([]string{"-addr", r.Addresses(), "-graph", graph, "-json"}, args...)...)
	command.Env = append(os.Environ(), clientMarker+"=1")
	var stderr bytes.Buffer
	command.Stderr = &stderr
	began := time.Now()
	out, err := command.Output()
	if err != nil {
		return nil, 0, fmt.Errorf("client %s: %w: %s", args[0], err, lastLine(stderr.Bytes()))
	}
	return out, time.Since(began), nil
}
