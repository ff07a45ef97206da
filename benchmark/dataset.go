package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/yoregraph/yoregraph/internal/app/rmat"
	"github.com/yoregraph/yoregraph/internal/format/graphfile"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// dataset is a graph to measure on: its rows, their file, and its reference.
type dataset struct {
	*csr
	name string
	rows []edge // in the order of the file, with repeats
	path string
}

func newDataset(name string, keys []client.Key, rows []edge) *dataset {
	return &dataset{csr: newCSR(keys, rows), name: name, rows: rows}
}

func (d *dataset) describe() string {
	return fmt.Sprintf("%s: %d vertices and %d edges, in %d rows", d.name, len(d.vertices()), len(d.targets), len(d.rows))
}

func numbered(n int) []client.Key {
	keys := make([]client.Key, n)
	for v := range keys {
		keys[v] = client.Key(strconv.Itoa(v))
	}
	return keys
}

func generateRMAT(scale, edgeFactor int) *dataset {
	rows := make([]edge, 0, edgeFactor<<scale)
	for from, to := range rmat.Edges(scale, edgeFactor, 1) {
		rows = append(rows, edge{from, to})
	}
	return newDataset(fmt.Sprintf("R-MAT %d", scale), numbered(1<<scale), rows)
}

// generateSocial makes circles of 64 people, who have nine friends in ten within their own.
func generateSocial(scale int) *dataset {
	n := uint32(1) << max(scale-3, 6) // an eighth of R-MAT's vertices, and at least one circle
	random := rand.New(rand.NewPCG(3, 3))
	var rows []edge
	for v := range n {
		for range 5 {
			friend := v&^63 | random.Uint32N(64)
			if random.IntN(10) == 0 {
				friend = random.Uint32N(n)
			}
			rows = append(rows, edge{v, friend}, edge{friend, v})
		}
	}
	return newDataset("generated circles", numbered(int(n)), rows)
}

// generateRoads makes a square grid of two-way streets, with one in five missing.
func generateRoads(scale int) *dataset {
	side := uint32(1) << (scale/2 - 1) // for about a quarter of R-MAT's vertices
	random := rand.New(rand.NewPCG(4, 4))
	var rows []edge
	for v := range side * side {
		if v%side+1 < side && random.IntN(5) > 0 {
			rows = append(rows, edge{v, v + 1}, edge{v + 1, v})
		}
		if v+side < side*side && random.IntN(5) > 0 {
			rows = append(rows, edge{v, v + side}, edge{v + side, v})
		}
	}
	return newDataset("generated grid", numbered(int(side*side)), rows)
}

var advisesFlag = regexp.MustCompile(` -[a-z]`)

// readDataset keeps only the ends of a file's edges: no times, types or properties.
func readDataset(ctx context.Context, path string, options graphfile.Options) (*dataset, error) {
	file, err := graphfile.Open(ctx, path, options)
	if err != nil {
		if len(options.Columns) == 0 && advisesFlag.MatchString(err.Error()) {
			err = fmt.Errorf("%w\nThe benchmark takes none of the flags of `client load`; "+
				"give it a file of two columns, from and to", err)
		}
		return nil, err
	}
	defer file.Close()
	var keys []client.Key
	var rows []edge
	numbers := map[client.Key]uint32{}
	number := func(key client.Key) uint32 {
		if _, known := numbers[key]; !known {
			numbers[key] = uint32(len(keys))
			keys = append(keys, key)
		}
		return numbers[key]
	}
	for row, err := range file.All() {
		if err != nil {
			return nil, err
		}
		if row.To != "" && !row.Delete {
			rows = append(rows, edge{number(row.From), number(row.To)})
		}
	}
	if len(rows) < 2 {
		return nil, fmt.Errorf("%s has %d edges, which is too few to measure on", path, len(rows))
	}
	// Numbers stand in for the keys, so that the file that is loaded has nothing to quote.
	name, _, _ := strings.Cut(filepath.Base(path), ".")
	return newDataset(name, numbered(len(keys)), rows), nil
}

// save writes the rows as a whitespace list, in a new file of a folder.
func (d *dataset) save(dir string) (err error) {
	d.path, err = writeLines(dir, len(d.rows), func(line []byte, i int) []byte { return d.rows[i].appendTo(line, ' ') })
	return err
}

func (e edge) appendTo(line []byte, separator byte) []byte {
	line = strconv.AppendUint(line, uint64(e.from), 10)
	line = append(line, separator)
	return strconv.AppendUint(line, uint64(e.to), 10)
}

func writeLines(dir string, n int, appendLine func(line []byte, i int) []byte) (path string, _ error) {
	file, err := os.CreateTemp(dir, "*.csv")
	if err != nil {
		return "", err
	}
	w := bufio.NewWriter(file) // keeps the first error for Flush
	for i := range n {
		_, _ = w.Write(append(appendLine(w.AvailableBuffer(), i), '\n'))
	}
	return file.Name(), errors.Join(w.Flush(), file.Close())
}
