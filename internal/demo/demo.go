// Package demo loads a small graph that tells a story, and shows its past.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/yoregraph/yoregraph/pkg/client"
)

const suspect = "minister"

// link is a tie between two parties. All of them are invented.
type link struct {
	from, to client.Key
	how      string
}

var (
	scheme = []link{
		{"minister", "ministry", "heads"}, {"ministry", "road-contract", "awards"},
		{"minister", "family-trust", "benefits from"}, {"family-trust", "offshore-holding", "owns"},
		{"offshore-holding", "paving-company", "owns"}, {"offshore-holding", "numbered-account", "holds"},
		{"paving-company", "road-contract", "wins"}, {"paving-company", "consultancy", "pays"},
		{"consultancy", "numbered-account", "pays"}, {"numbered-account", "yacht", "buys"},
	}
	cutTies = []link{{from: "minister", to: "family-trust"}}
	newTies = []link{{"nominee", "family-trust", "benefits from"}, {"minister", "charity", "chairs"}}
)

// Run writes the story into a new graph, and tells it. The command is how the
// reader runs the client.
func Run(ctx context.Context, db *client.Client, w io.Writer, command string) error {
	name := "demo"
	for n := 2; ; n++ {
		_, err := db.CreateGraph(ctx, name)
		if err == nil {
			break
		} else if !errors.Is(err, client.ErrGraphExists) {
			return err
		}
		name = fmt.Sprintf("demo-%d", n)
	}
	g := db.Graph(name)
	var before client.Time
	var err error
	for i := 0; i < len(scheme) && err == nil; i++ {
		before, err = g.AddEdge(ctx, scheme[i].from, scheme[i].to, client.Props{"how": scheme[i].how})
	}
	for i := 0; i < len(cutTies) && err == nil; i++ {
		_, err = g.DeleteEdge(ctx, cutTies[i].from, cutTies[i].to)
	}
	for i := 0; i < len(newTies) && err == nil; i++ {
		_, err = g.AddEdge(ctx, newTies[i].from, newTies[i].to, client.Props{"how": newTies[i].how})
	}
	if err != nil {
		return err
	}
	now, err := reach(ctx, &g.Reader)
	if err != nil {
		return err
	}
	then, err := reach(ctx, &g.At(before).Reader)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, story, name, now, before, then, command+" -graph "+name)
	return err
}

const story = `
The graph %[1]q: a minister awards a road contract, and then an audit is announced.

What is the minister tied to now?
%[2]s
And at %[3]s, before the ties were cut?
%[4]s
In another terminal, try:
  %[5]s bfs minister
  %[5]s bfs minister -at %[3]s
  %[5]s edge get minister family-trust -at %[3]s
`

func reach(ctx context.Context, r *client.Reader) (string, error) {
	visits, err := client.Collect(r.BFS(ctx, client.Key(suspect)))
	var levels [][]string
	for _, v := range visits {
		if v.Depth == len(levels) {
			levels = append(levels, nil)
		}
		levels[v.Depth] = append(levels[v.Depth], string(v.Key))
	}
	var text strings.Builder
	for depth, keys := range levels {
		slices.Sort(keys)
		fmt.Fprintf(&text, "  depth %d: %s\n", depth, strings.Join(keys, ", "))
	}
	return text.String(), err
}
