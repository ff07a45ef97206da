// Package graphfile reads users' graph files as rows to load.
package graphfile

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"os"
	"strings"
	"unicode"

	"github.com/yoregraph/yoregraph/internal/literal"
	"github.com/yoregraph/yoregraph/internal/props"
	"github.com/yoregraph/yoregraph/internal/textfile"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// Options says what a file cannot say for itself.
type Options struct {
	Undirected bool
	Columns    string // their names, with commas between
}

// File is a file that has been read through once, and found good.
type File struct {
	Rows     int // in the file
	Edges    int // that All yields
	FirstKey string

	path    string
	options Options
}

// Open checks every row of a file.
func Open(ctx context.Context, path string, options Options) (*File, error) {
	f := &File{path: path, options: options}
	for row, err := range f.rows() {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		f.FirstKey = cmp.Or(f.FirstKey, string(row.From))
		f.Rows++
		if f.Edges++; f.mirrors(row) {
			f.Edges++
		}
	}
	if f.Rows == 0 {
		return nil, fmt.Errorf("%s has no edges; each line should be: from to [weight]", path)
	}
	return f, nil
}

func (f *File) mirrors(row client.Row) bool { return f.options.Undirected && row.From != row.To }

// All reads the file again, and yields what to load.
func (f *File) All() iter.Seq2[client.Row, error] {
	return func(yield func(client.Row, error) bool) {
		for row, err := range f.rows() {
			if !yield(row, err) {
				return
			}
			if row.From, row.To = row.To, row.From; f.mirrors(row) && !yield(row, nil) {
				return
			}
		}
	}
}

func (f *File) rows() iter.Seq2[client.Row, error] {
	return func(yield func(client.Row, error) bool) {
		if err := f.read(func(row client.Row) bool { return yield(row, nil) }); err != nil {
			yield(client.Row{}, err)
		}
	}
}

func (f *File) read(yield func(client.Row) bool) error {
	file, err := os.Open(f.path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	lines, err := textfile.NewLines(f.path, file)
	if err != nil {
		return err
	}
	for lines.Next() {
		fields := strings.FieldsFunc(string(lines.Bytes()), func(r rune) bool { return unicode.IsSpace(r) || r == ',' })
		if len(fields) == 0 || strings.HasPrefix(fields[0], "#") {
			continue
		}
		row, err := f.parseRow(fields)
		if err != nil {
			return lines.Errorf("%v", err)
		}
		if !yield(row) {
			return nil
		}
	}
	return lines.Err()
}

func (f *File) parseRow(fields []string) (row client.Row, err error) {
	columns := strings.Split(f.options.Columns, ",")
	if f.options.Columns == "" {
		columns = []string{"from", "to", "weight"}[:min(max(len(fields), 2), 3)]
	}
	if len(fields) != len(columns) {
		return row, fmt.Errorf("the line has %d fields, but the columns are %s; name them with -columns", len(fields), strings.Join(columns, ","))
	}
	for i := 0; i < len(fields) && err == nil; i++ {
		switch columns[i] {
		case "from":
			row.From = client.Key(fields[i])
		case "to":
			row.To = client.Key(fields[i])
		case "time":
			row.Timed = true
			row.At, err = client.ParseTime(fields[i])
		default:
			value, ok := literal.Number(fields[i])
			if row.Props == nil {
				row.Props = client.Props{}
			}
			if row.Props[columns[i]] = value; !ok {
				err = fmt.Errorf("the %s %q is not a number", columns[i], fields[i])
			}
		}
	}
	return row, cmp.Or(err, props.CheckKey(string(row.From)), props.CheckKey(string(row.To)))
}
