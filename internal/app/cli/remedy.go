package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v3"

	"github.com/yoregraph/yoregraph/pkg/client"
)

// flagRemedy says which flag carries out the remedy that a refusal names.
//
// The servers and the Go client word their refusals for every kind of caller, so they say
// "a backfill" where a user of the command line needs "-backfill". One kind of error covers
// several refusals with different remedies. A backfill cures only one of those that are too
// early, for example. So a refusal is recognised by its kind and a phrase of its message.
type flagRemedy struct {
	kind   error
	phrase string
	flag   string // the advice is given only if the command has this flag
	advice string
}

const credentialsAdvice = "-ca gives the CA, and -token-file or YOREGRAPH_TOKEN the token"

var flagRemedies = []flagRemedy{
	{client.ErrTooEarly, "unless it is a backfill", "backfill", "give -backfill to write it anyway, and change that past"},
	{client.ErrInvalid, "a backfill needs rows with times", "columns", "name their column with -columns, or leave out -backfill"},
	{client.ErrInvalid, "name no partitioner", "partitioner", "name another graph with -graph, or leave out -partitioner"},
	{client.ErrInvalid, "an edge has no labels", "label", "leave out -label or -edges"},
	{client.ErrEdgeNotFound, "name one by its key", "key", "give it with -key"},
	{client.ErrEdgeNotFound, "name one by its type and its key", "key", "give them with -type and -key"},
	{client.ErrGraphExists, "name one graph to restore", "graph", "-graph names one"},
	{client.ErrUnavailable, "use the batched algorithm", "algorithm", "-algorithm batched chooses it"},
	{client.ErrUnavailable, "check the address", "addr", "-addr or -config says where the cluster is"},
	{client.ErrUnavailable, "give its ca.pem and a token", "ca", credentialsAdvice},
	{client.ErrUnavailable, "give its CA and a token", "ca", credentialsAdvice},
	{client.ErrInvalid, "give the cluster's ca.pem", "ca", "name that file with -ca"},
	{client.ErrUnauthenticated, ".token file", "token-file", "name that file with -token-file"},
	{client.ErrForbidden, "needs a token", "token-file", "name the file of such a token with -token-file"},
}

// withFlagRemedy adds to a command's error the flag that would cure it, if there is one.
func withFlagRemedy(c *cli.Command, err error) error {
	for _, r := range flagRemedies {
		if errors.Is(err, r.kind) && strings.Contains(err.Error(), r.phrase) && hasFlag(c, r.flag) {
			return fmt.Errorf("%w; %s", err, r.advice)
		}
	}
	return err
}

// hasFlag reports whether a command has a flag, of its own or from a parent.
func hasFlag(c *cli.Command, name string) bool {
	for _, command := range c.Lineage() {
		if slices.ContainsFunc(command.Flags, func(f cli.Flag) bool { return slices.Contains(f.Names(), name) }) {
			return true
		}
	}
	return false
}
