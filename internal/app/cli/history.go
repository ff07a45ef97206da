package cli

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/urfave/cli/v3"

	"github.com/yoregraph/yoregraph/internal/app/program"
	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func changeJSON(c client.Change) object {
	answer := object{"kind": c.Kind, "at": c.At, "oldProperties": literal.Object(c.OldProps)}
	if c.Edge != nil {
		answer["edge"] = edgeJSON(*c.Edge)
	} else {
		answer["vertex"] = vertexJSON(*c.Vertex)
		answer["oldLabels"] = append([]string{}, c.OldLabels...)
	}
	return answer
}

// describe returns the element that changed, and how.
func describe(c client.Change) (element, how string) {
	var after client.Vertex
	if c.Edge != nil {
		element = arrow(*c.Edge)
		after.Props = c.Edge.Props
	} else {
		element = printable(label(c.Vertex.Name))
		after = *c.Vertex
	}
	var parts []string
	for _, l := range slices.Concat(c.OldLabels, after.Labels) {
		if !slices.Contains(after.Labels, l) {
			parts = append(parts, "-:"+l)
		} else if !slices.Contains(c.OldLabels, l) {
			parts = append(parts, "+:"+l)
		}
	}
	all := client.Props{}
	maps.Copy(all, c.OldProps)
	maps.Copy(all, after.Props)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		old, now := literal.Format(c.OldProps[name]), literal.Format(after.Props[name])
		switch {
		case old == now:
			continue
		case c.OldProps[name] == nil:
			parts = append(parts, name+"="+now)
		default:
			parts = append(parts, name+"="+now+" (was "+old+")")
		}
	}
	return element, strings.Join(parts, " ")
}

func (s *session) historyCommand() *cli.Command {
	return &cli.Command{
		Name: "history", Usage: "list the changes to a vertex or an edge", ArgsUsage: "KEY | FROM TO",
		Description: example("history ann bo"),
		Flags:       []cli.Flag{atFlag(), idFlag(), typeFlag(), keyFlag()}, Action: s.action(1, 2, call.history),
	}
}

func (c call) history(ctx context.Context) error {
	if len(c.args) == 1 && c.IsSet("key") {
		return program.Usagef("-key names one of the edges between two vertices; give FROM and TO, or leave it out")
	}
	s, err := c.snapshot(ctx)
	if err != nil {
		return err
	}
	events := s.VertexHistory(ctx, c.ref(c.args[0]))
	if len(c.args) == 2 {
		events = s.EdgeHistory(ctx, c.ref(c.args[0]), c.ref(c.args[1]), append(c.edgeOptions(), client.WithAdds())...)
	}
	changes, err := client.Collect(events)
	if err != nil {
		return err
	}
	changes = withBriefLives(changes)
	return c.show(object{"at": s.Time(), "changes": each(changes, changeJSON)}, func() {
		c.table("TIME EVENT CHANGE", func(row func(...any)) {
			for _, change := range changes {
				_, how := describe(change)
				row(change.At, change.Kind, how)
			}
		})
		c.printf("%s up to %s\n", plural(len(changes), "event"), s.Time())
	})
}

// withBriefLives gives an edge that was added and deleted at one time an entry for each. Its add is a hop like any other.
func withBriefLives(changes []client.Change) (all []client.Change) {
	exists := false
	for _, c := range changes {
		if c.Kind == client.Removed && !exists && len(c.Adds) > 0 {
			edge := *c.Edge
			edge.Props = c.Adds[len(c.Adds)-1]
			all = append(all, client.Change{Kind: client.Added, At: c.At, Edge: &edge})
			c.OldProps = edge.Props
		}
		all = append(all, c)
		exists = c.Kind != client.Removed
	}
	return all
}

func (s *session) diffCommand() *cli.Command {
	return &cli.Command{
		Name: "diff", Usage: "show what differs between two times; with starts, who came into their reach and who left it",
		ArgsUsage: "[KEY...]", Description: example("diff -from 2024-01-01 -to 2024-02-01 ann -radius 2"),
		Flags: append(walkFlags(), radiusFlag(), &cli.StringFlag{Name: "from", Usage: "the earlier `TIME`"},
			&cli.StringFlag{Name: "at", Aliases: []string{"to"}, Usage: "the later `TIME`", DefaultText: "now"}),
		Action: s.action(0, many, call.diff),
	}
}

func compareChanges(a, b client.Change) int {
	switch {
	case a.Edge != nil && b.Edge != nil:
		return compareEdges(*a.Edge, *b.Edge)
	case a.Edge != nil:
		return 1
	case b.Edge != nil:
		return -1
	}
	return compareNames(a.Vertex.Name, b.Vertex.Name)
}

func (c call) diff(ctx context.Context) error {
	if !c.IsSet("from") || len(c.args) == 0 && (c.IsSet("radius") || c.IsSet("direction")) {
		return program.Usagef("diff needs -from, and -radius and -direction need a start")
	}
	since, err := c.time("from")
	if err != nil {
		return err
	}
	s, options, err := c.prepareSnapshot(ctx)
	if err != nil {
		return err
	}
	answer := s.Diff(ctx, since, options...)
	if len(c.args) > 0 {
		answer = s.ReachDiff(ctx, since, c.refs(c.args), options...)
	}
	changes, err := client.Collect(answer)
	if err != nil {
		return err
	}
	if len(changes) == 0 && len(c.args) > 0 {
		c.explainNoEdges(ctx, s, c.refs(c.args))
	}
	slices.SortFunc(changes, compareChanges)
	return c.show(object{"from": since, "at": s.Time(), "changes": each(changes, changeJSON)}, func() {
		counts := map[client.ChangeKind]int{}
		c.table("CHANGE ELEMENT DETAIL", func(row func(...any)) {
			for _, change := range changes {
				element, how := describe(change)
				counts[change.Kind]++
				row(change.Kind, element, how)
			}
		})
		if len(c.args) > 0 {
			c.printf("%d came into reach and %d left it", counts[client.Added], counts[client.Removed])
		} else {
			c.printf("%d added, %d removed and %d changed", counts[client.Added], counts[client.Removed], counts[client.Changed])
		}
		c.printf(" from %s to %s\n", since, s.Time())
	})
}

func (s *session) watchCommand() *cli.Command {
	return &cli.Command{
		Name: "watch", Usage: "follow the graph's changes",
		Description: "With -json it prints one object for each moment, with its token.\n\n" + example("watch -from \"1h ago\""),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "from", Usage: "start with the changes after `TIME`", DefaultText: "now"},
			&cli.StringFlag{Name: "token", Usage: "go on after the moment that had this `TOKEN`"},
			program.Int("limit", 0, "stop after `N` moments"),
		},
		Action: s.action(0, 0, call.watch),
	}
}

func (c call) watchStart() (client.WatchStart, error) {
	switch {
	case c.IsSet("from") && c.IsSet("token"):
		return nil, program.Usagef("-from and -token both say where to start; use one")
	case c.IsSet("from"):
		return c.time("from")
	}
	return client.WatchToken(c.String("token")), nil
}

func (c call) watch(ctx context.Context) error {
	start, err := c.watchStart()
	if err != nil {
		return err
	}
	g, err := c.graph(ctx)
	if err != nil {
		return err
	}
	var token client.WatchToken
	defer func() {
		if token != "" {
			c.notef("to go on from here: %s watch -token %s", c.again(g.Name()), token)
		}
	}()
	moments := 0
	for moment, err := range g.Watch(ctx, start) {
		if errors.Is(err, context.Canceled) {
			return nil // the usual way to stop
		}
		if err != nil {
			return err
		}
		if len(moment.Changes) == 0 {
			c.notef("watching the graph %q", g.Name())
		} else {
			if err := errors.Join(c.showMoment(moment), c.stdout.Flush()); err != nil {
				return err
			}
			moments++
		}
		token = moment.Token
		if c.IsSet("limit") && moments >= c.Int("limit") {
			break
		}
	}
	return nil
}

func (c call) showMoment(m client.Moment) error {
	return c.show(object{"at": m.At, "late": m.Late, "token": m.Token, "changes": each(m.Changes, changeJSON)}, func() {
		for _, change := range m.Changes {
			element, how := describe(change)
			if m.Late {
				how = strings.TrimSpace(how + " (late)")
			}
			c.printf("%s\n", strings.TrimSpace(fmt.Sprintf("%s  %-7s  %s  %s", m.At, change.Kind, element, printable(how))))
		}
	})
}
