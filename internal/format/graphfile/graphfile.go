// Package graphfile reads users' graph files as rows to load. It works out how a
// file was written, says so, and refuses what it cannot be sure of.
//
// A file is read twice: once to check every row and to infer the columns' types,
// and once to load. So a bad row is found before anything is written, and memory
// does not grow with the size of the file.
package graphfile

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/yoregraph/yoregraph/internal/contract/loadrow"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// Options says what a file cannot say for itself. Each is a flag of `client load`.
type Options struct {
	Undirected bool
	Columns    []string
	Header     *bool // nil to find out
	Delimiter  rune  // 0 to find out; ' ' for any white space
	Vertices   string
	TimeUnit   time.Duration
	DateOrder  string // dmy, mdy or ymd
	Zone       *time.Location
	SkipBad    bool
	Parallel   bool   // every row is an edge of its own
	EdgeKey    string // the column that has each edge's key
	// CountRepeats is for a dry run; see File.Repeats. A load learns their number from the cluster.
	CountRepeats bool
}

// File is a graph's files, read through once and found good.
type File struct {
	Read        []string // how each file was read, for the user
	Rows        int      // good ones, in all the files
	Yields      int      // how many rows All yields, with an undirected edge as two
	Edges       int      // how many of those add an edge
	Deletes     int      // how many delete an edge or a vertex
	Updates     int      // and how many update an edge
	Keyed       bool     // whether any edge has a key
	Skipped     int
	Problems    []error     // of the first few rows skipped
	Timed       bool        // whether rows have times
	First, Last client.Time // the range of those times
	FirstKey    string      // the source of the first edge, from which to suggest a BFS

	options Options
	inputs  []*input // the file of vertices, if there is one, and that of edges
	merges  merges
}

// input is one file, with the reader for its format.
type input struct {
	source
	format
}

// format reads one kind of file.
type format interface {
	// scan hands on each row or its problem, until emit returns an error.
	scan(lines *lines, emit emitter) error
	// conclude is called after the first scan. It fails if the file as a whole is ambiguous,
	// and otherwise describes how the file was read.
	conclude() (string, error)
}

// emitter takes a row, which it may change. If both is set, it is an edge in each direction.
type emitter func(row *loadrow.Row, both bool, problem error) error

// Open checks every row of a file, or of standard input for "-". Close it when done.
func Open(ctx context.Context, path string, options Options) (_ *File, err error) {
	f := &File{options: options}
	defer func() {
		if err != nil {
			f.Close()
		}
	}()
	// Graphalytics keeps the edges in NAME.e, and the vertices in NAME.v.
	if beside, ok := strings.CutSuffix(path, ".e"); ok && options.Vertices == "" && exists(beside+".v") {
		options.Vertices = beside + ".v"
	}
	if options.Vertices != "" {
		if err := f.check(ctx, options.Vertices, true); err != nil {
			return nil, err
		}
	}
	if err := f.check(ctx, path, false); err != nil {
		return nil, err
	}
	f.merges.endFirstScan()
	if f.Rows > 0 {
		return f, nil
	}
	if len(f.Problems) > 0 {
		return nil, errors.Join(f.Problems...)
	}
	return nil, fmt.Errorf("%s has no edges; each line should be: from to [weight]", path)
}

// Close removes any copy of standard input.
func (f *File) Close() {
	for _, in := range f.inputs {
		in.close()
	}
}

// check adds a file to f, and makes the first scan of it.
func (f *File) check(ctx context.Context, path string, vertices bool) (err error) {
	const checkEvery = 4096 // rows between looks at ctx
	in := new(input)
	in.source, err = openSource(ctx, path)
	if err != nil {
		return err
	}
	f.inputs = append(f.inputs, in)
	in.format, err = detect(in.source, f.options, vertices)
	if err != nil {
		return err
	}
	if !vertices {
		f.merges.fileBytes = in.size
	}
	untimed := 0 // the line of the first edge without a time
	encoding, err := in.read(func(l *lines) error {
		return in.scan(l, func(row *loadrow.Row, both bool, problem error) error {
			if problem == nil {
				problem = f.checkRow(row)
			}
			if problem != nil {
				return f.skip(l.problem(problem))
			}
			if f.options.Parallel && (row.Delete || row.Update || row.Key != "") {
				return l.problem(notParallel(row))
			}
			f.count(row, both)
			if untimed == 0 && !row.Timed && row.To != "" {
				untimed = l.start
			}
			if f.Rows%checkEvery == 0 {
				return ctx.Err()
			}
			return nil
		})
	})
	if err != nil {
		return err
	}
	if f.Timed && untimed > 0 {
		return fmt.Errorf("%s:%d: this edge has no time, but other rows do; give every edge one, or none", in.name, untimed)
	}
	how, err := in.conclude()
	if err != nil {
		return err
	}
	if f.options.Undirected && !vertices {
		how = strings.Replace(how, "; directed", "; undirected", 1)
	}
	f.Read = append(f.Read, fmt.Sprintf("%s (%s): %s", in.name, encoding, how))
	return nil
}

// notParallel explains why a row that has a key, or is no add, cannot be loaded with -parallel.
func notParallel(row *loadrow.Row) error {
	what := "an update"
	if row.Delete {
		what = "a delete"
	} else if !row.Update {
		return errors.New("this edge has a key, but -parallel draws new ones; leave it out, since the keys keep the edges apart")
	}
	return fmt.Errorf("this row is %s, but -parallel makes every row a new edge; "+
		"to load a history of parallel edges, name the column that tells them apart with -edge-key", what)
}

// checkRow applies the cluster's rules and limits, so that a row that breaks one is found before the load.
func (f *File) checkRow(row *loadrow.Row) error {
	if len(row.From) > props.MaxKey || len(row.To) > props.MaxKey || row.From == "" {
		if err := props.CheckKey(row.From); err != nil {
			return err
		}
		return props.CheckKey(row.To)
	}
	switch {
	case row.Delete && (!row.Timed || len(row.Properties) > 0):
		return errors.New("a delete needs a time, and takes no properties")
	case row.Update && (!row.Timed || row.To == "" || row.Delete):
		return errors.New("an update needs an edge and a time, and cannot be a delete too")
	case row.Key == "" && f.options.EdgeKey != "" && row.To != "":
		return fmt.Errorf("the edge has no %q for -edge-key; give every edge one, or use -parallel to have keys drawn", f.options.EdgeKey)
	case row.Key != "" && row.To == "":
		return fmt.Errorf("a vertex cannot have an %s; remove it", edgeKey)
	case len(row.Type)+len(row.Key)+len(row.Properties)+len(row.Labels) == 0:
		return nil
	}
	if err := props.CheckType(row.Type); err != nil {
		return err
	}
	if err := props.CheckEdgeKey(row.Key); err != nil {
		return err
	}
	const overhead = 6 // an estimate of what a property takes besides its name and its stored value
	size := 0
	for _, p := range row.Properties {
		if err := props.CheckName("property name", p.Name); err != nil {
			return err
		}
		size += len(p.Name) + len(p.Stored) + overhead
	}
	for _, label := range row.Labels {
		if err := props.CheckName("label", label); err != nil {
			return err
		}
	}
	return props.CheckSize(size)
}

func (f *File) skip(problem error) error {
	const shown = 5
	if !f.options.SkipBad {
		return fmt.Errorf("%w; nothing was loaded, and -skip-bad would load the other rows", problem)
	}
	f.Skipped++
	if f.Skipped <= shown {
		f.Problems = append(f.Problems, problem)
	}
	return nil
}

// mirrors reports whether a row is also loaded in the opposite direction.
func (f *File) mirrors(row *loadrow.Row, both bool) bool {
	return (both || f.options.Undirected) && row.To != "" && row.To != row.From
}

func (f *File) count(row *loadrow.Row, both bool) {
	n := 1
	if f.mirrors(row, both) {
		n = 2
	}
	f.Rows++
	f.Yields += n
	if f.Edges == 0 {
		f.FirstKey = row.From
	}
	switch {
	case row.Delete:
		f.Deletes += n
	case row.Update:
		f.Updates += n
	case row.To != "":
		f.Edges += n
	}
	f.Keyed = f.Keyed || row.Key != ""
	if at := client.Time(row.At); row.Timed && !f.Timed {
		f.Timed = true
		f.First, f.Last = at, at
	} else if row.Timed {
		f.First, f.Last = min(f.First, at), max(f.Last, at)
	}
	if f.mayMerge(row) {
		f.merges.sight(row, n == 2)
	}
}

// mayMerge reports whether a row adds an edge that another row could add too. Unless repeats are
// being counted, only a row with properties matters.
func (f *File) mayMerge(row *loadrow.Row) bool {
	isAdd := row.To != "" && !row.Update && !row.Delete
	return isAdd && (len(row.Properties) > 0 || f.options.CountRepeats) && !f.options.Parallel
}

var errStopped = errors.New("the reader has stopped")

// LoadRows reads the files again, and yields what to load. Where edges have times, a
// vertex without one is created at the earliest of them.
func (f *File) LoadRows() iter.Seq2[*loadrow.Row, error] {
	return func(yield func(*loadrow.Row, error) bool) {
		f.merges.startSecondScan()
		skipped, yields := 0, 0
		send := func(row *loadrow.Row, line int) bool {
			yields++
			if f.mayMerge(row) {
				f.merges.record(row, line)
			}
			return yield(row, nil)
		}
		scan := func(in *input, l *lines) error {
			return in.scan(l, func(row *loadrow.Row, both bool, problem error) error {
				if problem != nil || f.checkRow(row) != nil {
					skipped++
					return nil
				}
				if f.Timed && !row.Timed {
					row.At, row.Timed = instant.Time(f.First), true
				}
				if !send(row, l.start) {
					return errStopped
				}
				if f.mirrors(row, both) {
					row.From, row.To = row.To, row.From
					if !send(row, l.start) {
						return errStopped
					}
				}
				return nil
			})
		}
		for _, in := range f.inputs {
			_, err := in.read(func(l *lines) error { return scan(in, l) })
			if errors.Is(err, errStopped) {
				return
			}
			if err != nil {
				yield(new(loadrow.Row), err)
				return
			}
		}
		if skipped != f.Skipped || yields != f.Yields {
			yield(new(loadrow.Row), errors.New("the file changed while it was being loaded; load it again"))
		}
	}
}

// All is LoadRows for a caller that wants Go values. It makes a map for each row that has properties.
func (f *File) All() iter.Seq2[client.Row, error] {
	return func(yield func(client.Row, error) bool) {
		for stored, err := range f.LoadRows() {
			row := client.Row{
				From: client.Key(stored.From), To: client.Key(stored.To), Type: client.Type(stored.Type), Key: client.EdgeKey(stored.Key),
				Labels: stored.Labels, RemoveLabels: stored.RemoveLabels,
				Delete: stored.Delete, Update: stored.Update, At: client.Time(stored.At), Timed: stored.Timed,
			}
			if len(stored.Properties) > 0 {
				row.Props = make(client.Props, len(stored.Properties))
			}
			for _, p := range stored.Properties {
				row.Props[p.Name] = p.Value()
			}
			if !yield(row, err) {
				return
			}
		}
	}
}

// Load loads the files into a graph.
func (f *File) Load(ctx context.Context, g *client.Graph, options ...client.LoadOption) (client.Loaded, error) {
	// This option sets nothing. It is there to be a loadrow.Source, whose rows the load takes in place of All's.
	source := struct {
		client.LoadOption
		loadrow.Source
	}{client.Progress(nil), f}
	all := append([]client.LoadOption{source}, options...)
	if f.options.Parallel {
		all = append(all, client.Parallel())
	}
	return g.Load(ctx, f.All(), all...)
}
