package main

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/anishathalye/porcupine"
)

// byKind is a history, sorted by what each operation was.
type byKind map[string][]*operation

// ok returns the operations of a kind that succeeded.
func (h byKind) ok(kind string) []*operation {
	return slices.DeleteFunc(slices.Clone(h[kind]), func(o *operation) bool { return o.Outcome != succeeded })
}

// checkers each return a description of the first violation that they find, or "".
var checkers = map[string]func(byKind) string{
	"registers are linearizable":       linearizable,
	"an insert is there exactly once":  insertedOnce,
	"the bank's total holds":           each("read bank", func(o *operation) bool { return sum(o.Values) == 0 }),
	"there is no long fork":            noLongFork,
	"a BFS sees no half of a rewiring": each("read ring", isRing),
	"the past is fixed":                pastIsFixed,
	"edges in and out agree":           each("read churn", func(o *operation) bool { return slices.Equal(o.Sets[1], o.Sets[2]) }),
	"no edge dangles":                  each("read churn", noneDangles),
	"a raced key is one vertex":        racedOnce,
	"the feed has no gap or repeat":    feedIsExact,
	"every parallel edge is kept":      paymentsAreKept,
	"a backup is sound":                backupsAreSound,
	"replicas hash equal": each("final hashes", func(o *operation) bool {
		return !slices.ContainsFunc(o.Sets, func(hashes []string) bool { return len(slices.Compact(slices.Clone(hashes))) != 1 })
	}),
	"no error is untrue": func(h byKind) string {
		if wrong := h["wrong error"]; len(wrong) > 0 {
			return wrong[0].Error
		}
		return ""
	},
}

func check(history []*operation) (violations []error) {
	h := byKind{}
	for _, o := range history {
		h[o.Kind] = append(h[o.Kind], o)
	}
	for _, name := range slices.Sorted(maps.Keys(checkers)) {
		if violation := checkers[name](h); violation != "" {
			violations = append(violations, fmt.Errorf("violated: %s: %s", name, violation))
		}
	}
	return violations
}

const nothingToCheck = "no operation succeeded, so there was nothing to check"

func each(kind string, holds func(*operation) bool) func(byKind) string {
	return func(h byKind) string {
		if len(h.ok(kind)) == 0 {
			return nothingToCheck
		}
		for _, o := range h.ok(kind) {
			if !holds(o) {
				return fmt.Sprintf("%+v", *o)
			}
		}
		return ""
	}
}

func sum(values []int64) (total int64) {
	for _, value := range values {
		total += value
	}
	return total
}

// linearizable checks each register with Porcupine. A write with an unknown outcome may take
// effect at any later time, so it never ends. If no read saw it, it can be ordered after
// everything else, and is left out to keep the search small.
func linearizable(h byKind) string {
	seen := map[int64]bool{} // every value, and whether a read saw it
	registers := map[string][]porcupine.Operation{}
	for _, o := range slices.Concat(h.ok("read register"), h["write register"]) { // the reads come first
		write := o.Kind == "write register"
		seen[o.Values[0]] = seen[o.Values[0]] || !write
		end := int64(o.End)
		if o.Outcome == unknown {
			end = math.MaxInt64
		}
		if o.Outcome == succeeded || o.Outcome == unknown && seen[o.Values[0]] {
			registers[o.Key] = append(registers[o.Key],
				porcupine.Operation{Input: write, Output: o.Values[0], Call: int64(o.Start), Return: end})
		}
	}
	model := porcupine.Model{
		Init: func() any { return int64(0) },
		Step: func(state, write, value any) (bool, any) { return write.(bool) || state == value, value },
	}
	for register, operations := range registers {
		if !porcupine.CheckOperations(model, operations) {
			return "the register " + register
		}
	}
	if len(seen) < 2 {
		return nothingToCheck
	}
	return ""
}

func insertedOnce(h byKind) string {
	return each("final inserts", func(final *operation) bool {
		copies := map[int64]int{}
		for _, n := range final.Values {
			copies[n]++
		}
		for _, o := range h["insert"] {
			n := copies[o.Values[0]]
			delete(copies, o.Values[0])
			if n > 1 || n == 0 && o.Outcome == succeeded || n == 1 && o.Outcome == failed {
				return false
			}
		}
		return len(copies) == 0
	})(h)
}

// noLongFork finds two reads that saw two writes in opposite orders. Only
// acknowledged values are compared, since one in doubt may land after its successor.
func noLongFork(h byKind) string {
	acknowledged := map[int64]bool{0: true}
	for _, o := range h.ok("write fork") {
		acknowledged[o.Values[0]] = true
	}
	reads := slices.DeleteFunc(h.ok("read fork"), func(o *operation) bool {
		return !acknowledged[o.Values[0]] || !acknowledged[o.Values[1]]
	})
	slices.SortFunc(reads, func(a, b *operation) int { return slices.Compare(a.Values, b.Values) })
	for i := 1; i < len(reads); i++ {
		if reads[i].Values[1] < reads[i-1].Values[1] {
			return fmt.Sprint("one read saw ", reads[i-1].Values, " and another ", reads[i].Values)
		}
	}
	return each("read fork", func(*operation) bool { return true })(h)
}

func isRing(o *operation) bool {
	for i, depth := range o.Values {
		if depth != int64(i) {
			return false
		}
	}
	return len(o.Values) == ringSize
}

func pastIsFixed(h byKind) (violation string) {
	for _, graph := range []string{"bank", "fork", "ring", "churn", "payments"} {
		violation = cmp.Or(violation, each("read "+graph, func(o *operation) bool { return o.Again == "" })(h))
	}
	return violation
}

func noneDangles(o *operation) bool {
	return !slices.ContainsFunc(o.Sets[1], func(edge string) bool {
		ends, _, _ := strings.Cut(edge, "#")
		from, to, _ := strings.Cut(ends, ">")
		return !slices.Contains(o.Sets[0], from) || !slices.Contains(o.Sets[0], to)
	})
}

func racedOnce(h byKind) string {
	return each("final race", func(final *operation) bool {
		keys := slices.Sorted(slices.Values(final.Sets[0]))
		lost := func(o *operation) bool { return !slices.Contains(keys, o.Key) }
		return !slices.ContainsFunc(h.ok("race"), lost) && len(slices.Compact(slices.Clone(keys))) == len(keys)
	})(h)
}

// feedIsExact compares the feed with the accounts' histories, and with the transfers.
func feedIsExact(h byKind) string {
	return each("final bank", func(final *operation) bool {
		var fed []string
		sizes := map[int64]int{}
		for i, moment := range h["moment"] {
			if i > 0 && moment.At <= h["moment"][i-1].At {
				return false
			}
			sizes[int64(moment.At)] = len(moment.Sets[0])
			if moment.At <= final.At {
				fed = append(fed, moment.Sets[0]...)
			}
		}
		split := func(o *operation) bool { return sizes[int64(o.At)] != 2 }
		return slices.Equal(slices.Sorted(slices.Values(fed)), slices.Sorted(slices.Values(slices.Concat(final.Sets...)))) &&
			!slices.ContainsFunc(h.ok("transfer"), split)
	})(h)
}

var (
	crash   = regexp.MustCompile(`(?m)^.*(panic|fatal error|DATA RACE)(?s:.*)`)
	trouble = regexp.MustCompile(`(?m)^.*(panic|fatal error|DATA RACE|damaged|old copy)(?s:.*)`)
)

// troubleIn quotes a server's log from the first line that no fault excuses, if there is one.
// The log may be on a machine that is gone by the time that anyone reads the failure.
func troubleIn(log string, wasDamaged bool) string {
	found := trouble.FindString(log)
	if wasDamaged {
		found = crash.FindString(log)
	}
	return found[:min(len(found), 4000)]
}
