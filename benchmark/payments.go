package main

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
)

// The sizes of the real study's graphs at the full scale. The first two are those of SNAP's Slashdot graph of 2009.
const (
	fullPeople   = 82_168
	fullPayments = 948_464
	fullKeyed    = 1_000_000
	fullMessages = 4_000_000
)

// generatePayments makes a social graph of distinct edges, in a shuffled order. Everyone has an edge, a few have
// thousands, and most edges go both ways.
func generatePayments(people, payments int) []edge {
	random := rand.New(rand.NewPCG(7, 7))
	names := random.Perm(people)
	someone := func() uint32 {
		x := random.Float64()
		return uint32(names[int(x*x*float64(people))])
	}
	edges := make([]edge, 0, payments)
	seen := make(map[edge]bool, payments)
	add := func(e edge) {
		if e.from != e.to && !seen[e] && len(edges) < payments {
			seen[e] = true
			edges = append(edges, e)
		}
	}
	for n := 0; len(edges) < payments; n++ {
		e := edge{someone(), someone()}
		if n < people {
			e.to = uint32(n)
		}
		add(e)
		if random.IntN(5) > 0 {
			add(edge{e.to, e.from})
		}
	}
	random.Shuffle(len(edges), func(i, j int) { edges[i], edges[j] = edges[j], edges[i] })
	return edges
}

// commonType is the type of four payments in five.
const commonType = "PAID"

// details is the type and the properties of a payment.
type details struct {
	kind    string
	amount  float64
	items   int
	channel string
}

// detailsOf returns the details of the payment along an edge. They look random, and depend only on the edge.
func detailsOf(e edge) details {
	bits := rand.NewPCG(uint64(e.from), uint64(e.to)).Uint64()
	return details{
		kind:    [...]string{commonType, commonType, commonType, commonType, "REFUNDED"}[bits%5],
		amount:  float64(bits>>8%1_000_000) / 100,
		items:   int(bits >> 32 % 1000),
		channel: [...]string{"card", "cash", "cheque", "online", "transfer"}[bits>>48%5],
	}
}

// writeCSV writes a heading and some rows to a new file.
func writeCSV(dir, heading string, rows int, appendRow func(line []byte, i int) []byte) (path string, _ error) {
	return writeLines(dir, rows+1, func(line []byte, i int) []byte {
		if i == 0 {
			return append(line, heading...)
		}
		return appendRow(line, i-1)
	})
}

func writeBare(dir string, edges []edge) (path string, _ error) {
	return writeCSV(dir, "from,to", len(edges), func(line []byte, i int) []byte { return edges[i].appendTo(line, ',') })
}

func writeDetailed(dir string, edges []edge) (path string, _ error) {
	return writeCSV(dir, "from,to,type,amount,items,channel", len(edges), func(line []byte, i int) []byte {
		d := detailsOf(edges[i])
		return fmt.Appendf(edges[i].appendTo(line, ','), ",%s,%.2f,%d,%s", d.kind, d.amount, d.items, d.channel)
	})
}

// firstSecond is the Unix time at which the generated histories start, in September 2001.
const firstSecond = 1_000_000_000

// writeHistory writes a file in order of time, in which one edge is added each second, and every third one
// is deleted at a random later time. It also returns the edges that are left.
func writeHistory(dir string, edges []edge) (path string, left []edge, err error) {
	type event struct {
		edge
		second  int
		deletes string
	}
	random := rand.New(rand.NewPCG(8, 8))
	var events []event
	for i, e := range edges {
		events = append(events, event{edge: e, second: i})
		if i%3 == 0 {
			events = append(events, event{edge: e, second: i + 1 + random.IntN(len(edges)-i), deletes: "true"})
		} else {
			left = append(left, e)
		}
	}
	slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.second, b.second) })
	path, err = writeCSV(dir, "from,to,time,:DELETE", len(events), func(line []byte, i int) []byte {
		return fmt.Appendf(events[i].appendTo(line, ','), ",%d,%s", firstSecond+events[i].second, events[i].deletes)
	})
	return path, left, err
}

// edgeKey returns the key of the nth keyed edge.
func edgeKey(n int) string { return fmt.Sprintf("tx-%08d", n) }

func writeKeyed(dir string, edges []edge) (path string, _ error) {
	return writeCSV(dir, "from,to,id", len(edges), func(line []byte, i int) []byte {
		return append(append(edges[i].appendTo(line, ','), ','), edgeKey(i)...)
	})
}

// checkExport fails unless a CSV file has each edge of a graph once, with its details.
func checkExport(path string, g *csr) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // it is only read
	reader := csv.NewReader(file)
	headings, err := reader.Read()
	if err != nil {
		return err
	}
	columns := map[string]int{}
	for i, heading := range headings {
		name, _, _ := strings.Cut(heading, ":")
		columns[name] = i
	}

	var edges []edge
	for {
		row, err := reader.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		from, fromErr := strconv.ParseUint(row[columns["from"]], 10, 32)
		to, toErr := strconv.ParseUint(row[columns["to"]], 10, 32)
		amount, amountErr := strconv.ParseFloat(row[columns["amount"]], 64)
		items, itemsErr := strconv.Atoi(row[columns["items"]])
		e := edge{uint32(from), uint32(to)}
		got := details{kind: row[columns["type"]], amount: amount, items: items, channel: row[columns["channel"]]}
		if errors.Join(fromErr, toErr, amountErr, itemsErr) != nil || int(from) >= len(g.keys) || !g.has(e) || got != detailsOf(e) {
			return fmt.Errorf("the export wrongly has the row %q", row)
		}
		edges = append(edges, e)
	}
	if distinct := len(newCSR(g.keys, edges).targets); len(edges) != len(g.targets) || distinct != len(edges) {
		return fmt.Errorf("the export has %d edges in %d rows, not %d", distinct, len(edges), len(g.targets))
	}
	return nil
}
