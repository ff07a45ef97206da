// Package mvcc holds one shard's partition of one graph, with its history. It knows
// nothing of networks, Raft or clocks.
//
// # History
//
// Every change is an [Event]. An element's state at time T is the fold of its
// events up to T in the order of their [Stamp], property by property, so events
// may arrive in any order and any number of times:
//
//	time    10          20          30        40          50
//	event   add w=1     update c=x  delete    update c=y  add w=2
//	state   {w:1}       {w:1, c:x}  absent    absent      {w:2}
//
// An add merges into an element that exists. An update or a delete of an absent
// element changes nothing, but is kept, since an earlier add may still arrive. The
// span from an add of an absent element to the next delete is called a life.
//
// Garbage collection up to 35 would leave only the events at 40 and 50, and up to
// 50 only the last. That time is the horizon. Reads at or after it see no difference.
//
// # Structure
//
// A [Graph] has a slot for each vertex whose home is this shard. The slot holds the
// vertex's history (history.go) and the list of the edges from it (adjacency.go).
// Most edges need no history: the list has their two times (interval.go), and their
// types, keys and properties as packed rows (row.go).
// Three structures are derived from those, and are rebuilt when a [Checkpoint] is
// decoded: the reverse index of edges by target (reverse.go), the journal of events
// by time (journal.go), and the indexes of properties by value (index.go).
//
// # Concurrency
//
// One goroutine, the writer, makes all changes. Any number read beside it, and a
// traversal takes no lock. The writer never changes what a reader may be looking
// at: it appends beyond the length that readers know, or copies, and then publishes
// with an atomic store. A [View] is a stable snapshot for as long as no event
// arrives at or before its time. The caller must see to that.
package mvcc
