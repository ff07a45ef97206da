// Package mvcc holds one shard's part of one graph, with its history. It knows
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
// one changes nothing, but is kept, since an earlier add may still arrive.
//
// Collecting up to 35 would leave only the events at 40 and 50, and collecting
// up to 50 only the last. Reads at or after that horizon see no difference.
//
// # Concurrency
//
// One goroutine writes. Any number read beside it, and a traversal takes no
// lock. The writer never changes what a reader may be looking at: it appends
// beyond the length that readers know, or copies, and then publishes with an
// atomic store. A [View] is a fixed snapshot for as long as no event at or
// before its time arrives, which is the caller's business.
package mvcc
