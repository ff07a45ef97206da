package main

import (
	"encoding/json"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/yoregraph/yoregraph/internal/app/testbed"
)

func TestMain(m *testing.M) {
	testbed.Main()
	os.Exit(m.Run())
}

// doctors each plant in a true history the fault that one checker is for.
var doctors = map[string][]func(h byKind){
	"registers are linearizable": {func(h byKind) { last(h, "read register").Values[0] = 0 }},
	"an insert is there exactly once": {
		func(h byKind) { o := last(h, "final inserts"); o.Values = append(o.Values, o.Values[0]) },
		func(h byKind) {
			o := last(h, "final inserts")
			o.Values = slices.DeleteFunc(o.Values, func(n int64) bool { return n == last(h, "insert").Values[0] })
		},
		func(h byKind) { last(h, "insert").Outcome = failed },
	},
	"the bank's total holds":           {func(h byKind) { last(h, "read bank").Values[0]++ }},
	"a BFS sees no half of a rewiring": {func(h byKind) { last(h, "read ring").Values[2] = 1 }},
	"the past is fixed":                {func(h byKind) { last(h, "read fork").Again = "other" }},
	"edges in and out agree":           {func(h byKind) { o := last(h, "read churn"); o.Sets[2] = append(o.Sets[2], "v0>v9") }},
	"no edge dangles":                  {func(h byKind) { o := last(h, "read churn"); o.Sets[1] = append(o.Sets[1], "v0>v9") }},
	"a raced key is one vertex":        {func(h byKind) { o := last(h, "final race"); o.Sets[0] = append(o.Sets[0], o.Sets[0][0]) }},
	"replicas hash equal":              {func(h byKind) { last(h, "final hashes").Sets[0][1] = "other" }},
	"no error is untrue":               {func(h byKind) { h["wrong error"] = []*operation{{Error: "no such vertex"}} }},
	"the feed has no gap or repeat": {
		func(h byKind) { h["moment"] = slices.Delete(h["moment"], 1, 2) },
		func(h byKind) { h["moment"] = slices.Insert(h["moment"], 1, h["moment"][1]) },
	},
	"a backup is sound": {
		func(h byKind) { last(h, "restored bank").Values[0]++ },
		func(h byKind) { last(h, "restored backfills").Sets[1][0] = "a1>newest" },
		func(h byKind) { o := last(h, "restored backfills"); o.Sets[0] = append(o.Sets[0], "a0") },
		func(h byKind) { o := last(h, "restored backfills"); o.Sets[2] = o.Sets[2][1:] },
		func(h byKind) { h.ok("backfill")[0].Key = "a0>b0" },
	},
	"every parallel edge is kept": {
		func(h byKind) { last(h, "final payments").Values = nil },
		func(h byKind) { o := last(h, "final payments"); o.Values = append(o.Values, o.Values[0]) },
		func(h byKind) { last(h, "final payments").Values[0] = -1 },
		func(h byKind) {
			o := last(h, "final payments")
			o.Values = append(o.Values, last(h, "refund").Values[0])
		},
		func(h byKind) { o := last(h, "read payments"); o.Values = []int64{payers, payers} },
		func(h byKind) { h.ok("restored payments")[0].Values = nil },
	},
	"there is no long fork": {func(h byKind) {
		n := last(h, "write fork").Values[0]
		h.ok("read fork")[0].Values, last(h, "read fork").Values = []int64{n, 0}, []int64{0, n}
	}},
}

func last(h byKind, kind string) *operation { return h.ok(kind)[len(h.ok(kind))-1] }

func TestEveryCheckerPassesATrueHistoryAndFailsADoctoredOne(t *testing.T) {
	s := newSuite(t.TempDir(), 1, io.Discard)
	defer s.close()
	if err := s.replaceCluster(t.Context(), true, true); err != nil {
		t.Fatal(err)
	}
	history, err := s.round(t.Context(), 1, []fault{
		{harm: grow}, {harm: "pause", target: "a follower", seed: 2}, {harm: "isolate", target: "a leader", seed: 3},
	})
	if violations := check(history); err != nil || len(violations) > 0 {
		t.Fatal(err, violations)
	}
	encoded, _ := json.Marshal(history)
	for name, checker := range checkers {
		if len(doctors[name]) == 0 {
			t.Errorf("nothing shows that %q can fail", name)
		}
		for i, doctor := range doctors[name] {
			var copied []*operation
			if err := json.Unmarshal(encoded, &copied); err != nil {
				t.Fatal(err)
			}
			h := byKind{}
			for _, o := range copied {
				h[o.Kind] = append(h[o.Kind], o)
			}
			doctor(h)
			if checker(h) == "" || strings.Contains(checker(h), nothingToCheck) {
				t.Errorf("%q passed doctored history %d", name, i)
			}
		}
	}
}

func TestTroubleInALogIsQuoted(t *testing.T) {
	const usual = "level=INFO msg=\"no longer leading\"\nlevel=ERROR msg=\"raft: failed to get log\"\n"
	for _, want := range []string{
		"", "level=ERROR msg=\"a handler panicked\" method=Scan\n", "panic: boom\n\ngoroutine 1 [running]:\n",
		"fatal error: concurrent map writes\n", "WARNING: DATA RACE\n", "shard: the log is damaged\n",
	} {
		if got := troubleIn(usual+want, false); got != want {
			t.Errorf("got %q; want %q", got, want)
		}
		if strings.Contains(want, "damaged") {
			continue
		}
		if got := troubleIn("shard: the folder is damaged\n"+want, true); got != want {
			t.Errorf("after damage, got %q; want %q", got, want)
		}
	}
}
