package test

import (
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/yoregraph/yoregraph/internal/testbed"
)

// loadFlags lists the public graphs, with the flags that each needs.
var loadFlags = map[string][]string{
	"Wiki-Vote.txt":              {},
	"email-Enron.txt.gz":         {"-partitioner", "random"},
	"facebook_combined.txt.gz":   {"-undirected"},
	"CollegeMsg.txt.gz":          {"-columns", "from,to,time"},
	"soc-sign-bitcoinotc.csv.gz": {"-columns", "from,to,weight,time"},
}

// expectedRows reads the answers that an independent BFS gave for one file.
func expectedRows(t *testing.T, file string) (rows []map[string]string) {
	lines := strings.Split(strings.TrimSpace(string(must(os.ReadFile(dataFile(t, "expected.tsv"))))), "\n")
	for _, line := range lines[1:] {
		row := map[string]string{}
		for i, name := range strings.Split(lines[0], "\t") {
			row[name] = strings.Split(line, "\t")[i]
		}
		if row["file"] == file && row["direction"] == "out" {
			rows = append(rows, row)
		}
	}
	if len(rows) == 0 {
		t.Fatalf("expected.tsv has no row for %s", file)
	}
	return rows
}

func TestPublicGraphs(t *testing.T) {
	t.Parallel()
	defer ok(t)
	dataFile(t, "expected.tsv")
	cluster, _ := start(t, testbed.Shape{Shards: 3, Replicas: 1})
	for file, flags := range loadFlags {
		t.Run(file, func(t *testing.T) {
			defer ok(t)
			run(t, cluster.Addresses(), append([]string{"-graph", file, "load", dataFile(t, file)}, flags...)...)
			for _, row := range expectedRows(t, file) {
				checkRow(t, cluster.Addresses(), row)
			}
		})
	}
}

func checkRow(t *testing.T, address string, row map[string]string) {
	query := func(args ...string) answer {
		if args = append(args, "-graph", row["file"]); row["at"] != "now" {
			args = append(args, "-at", row["at"])
		}
		return ask(t, address, args...)
	}
	expect := func(column string, got int) {
		equal(t, fmt.Sprint(column, " of ", row), strconv.Itoa(got), row[column])
	}
	stats := query("stats")
	expect("vertices", must(strconv.Atoi(string(stats.Vertices))))
	expect("edges", stats.Edges)
	for _, radius := range []string{"1", "2", "3"} {
		expect("radius"+radius, query("bfs", row["start"], "-radius", radius, "-count").Count)
	}
	var visits []struct{ Depth int }
	check(json.Unmarshal(query("bfs", row["start"]).Vertices, &visits))
	expect("unbounded", len(visits))
	expect("deepest", visits[len(visits)-1].Depth)
}
