package main

import (
	"bufio"
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"

	"github.com/yoregraph/yoregraph/internal/rmat"
)

// csr is a graph in compressed sparse rows: the yardstick for speed, and the judge
// of every answer.
type csr struct {
	keys    []string
	offsets []uint32
	targets []uint32
}

// edgeList is rows in the order of their file, with repeats.
type edgeList struct {
	keys []string
	rows [][2]uint32
}

func generate(scale int) edgeList {
	const edgeFactor, seed = 16, 1
	list := edgeList{keys: make([]string, 1<<scale)}
	for v := range list.keys {
		list.keys[v] = strconv.Itoa(v)
	}
	for from, to := range rmat.Edges(scale, edgeFactor, seed) {
		list.rows = append(list.rows, [2]uint32{from, to})
	}
	return list
}

func (l edgeList) save(path string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	w := bufio.NewWriter(file) // keeps the first error for Flush
	for _, row := range l.rows {
		_, _ = w.WriteString(l.keys[row[0]] + " " + l.keys[row[1]] + "\n")
	}
	return errors.Join(w.Flush(), file.Close())
}

func (l edgeList) csr() *csr {
	pairs := make([]uint64, len(l.rows))
	for i, row := range l.rows {
		pairs[i] = uint64(row[0])<<32 | uint64(row[1])
	}
	slices.Sort(pairs)
	g := &csr{keys: l.keys, offsets: make([]uint32, len(l.keys)+1)}
	for _, pair := range slices.Compact(pairs) {
		g.offsets[pair>>32+1]++
		g.targets = append(g.targets, uint32(pair))
	}
	for v := range l.keys {
		g.offsets[v+1] += g.offsets[v]
	}
	return g
}

func (g *csr) out(v uint32) []uint32 { return g.targets[g.offsets[v]:g.offsets[v+1]] }

// unbounded is the radius that sets no limit.
const unbounded = -1

// count is a plain single-threaded BFS, with a queue and a visited array.
func (g *csr) count(start uint32, radius int) int {
	visited, queue := make([]bool, len(g.keys)), make([]uint32, 1, len(g.keys))
	visited[start], queue[0] = true, start
	for head, depth := 0, 0; head < len(queue) && depth != radius; depth++ {
		for end := len(queue); head < end; head++ {
			for _, next := range g.out(queue[head]) {
				if !visited[next] {
					visited[next], queue = true, append(queue, next)
				}
			}
		}
	}
	return len(queue)
}

// starts picks vertices that have an edge out, the same ones every time.
func (g *csr) starts(n int) []uint32 {
	random := rand.New(rand.NewPCG(2, 2))
	var starts []uint32
	for len(starts) < n {
		if v := random.Uint32N(uint32(len(g.keys))); len(g.out(v)) > 0 {
			starts = append(starts, v)
		}
	}
	return starts
}
