package client

import (
	"hash/maphash"
	"math/bits"
	"strings"
)

// keyTable numbers the keys of a chunk, in order of appearance. It is a hash table with linear
// probing. A load looks up two keys for every row, and a Go map would take half of the load's
// time, with three cache misses for each look-up. Here a short key is stored in its cell, so it
// costs one.
type keyTable struct {
	keys  []string  // by number
	cells []keyCell // a power of two of them, at most two thirds full

	prefetched uint32 // has no meaning; it keeps the compiler from leaving out the reads of prefetch
}

type keyCell struct {
	word   uint64 // a short key's bytes, or a long key's hash
	length uint32
	number uint32 // the key's number plus one; zero in an empty cell
}

// shortKey is the most bytes that fit in a cell's word.
const shortKey = 8

var keySeed = maphash.MakeSeed()

// newKeyTable returns a table that holds so many keys before it has to grow.
func newKeyTable(capacity int) *keyTable {
	const spare = 8 // so that an empty table has some cells
	cells := 1 << bits.Len(uint(capacity+capacity/2+spare))
	return &keyTable{keys: make([]string, 0, capacity), cells: make([]keyCell, cells)}
}

func wordOf(key string) (word uint64) {
	if len(key) > shortKey {
		return maphash.String(keySeed, key)
	}
	for i := range len(key) {
		word = word<<8 | uint64(key[i])
	}
	return word
}

// prefetch brings the first cells of up to keysAtOnce keys into the processor's cache.
func (t *keyTable) prefetch(keys []string) {
	var firsts [keysAtOnce]int
	for i, key := range keys {
		firsts[i] = t.firstCell(wordOf(key))
	}
	for _, first := range firsts[:len(keys)] {
		t.prefetched += t.cells[first].number
	}
}

// number returns a key's number, and adds the key if it is new.
func (t *keyTable) number(key string) (_ uint32, isNew bool) {
	word := wordOf(key)
	i := t.firstCell(word)
	for ; t.cells[i].number != 0; i = (i + 1) & (len(t.cells) - 1) {
		c := t.cells[i]
		if c.word == word && int(c.length) == len(key) && (len(key) <= shortKey || t.keys[c.number-1] == key) {
			return c.number - 1, false
		}
	}
	t.keys = append(t.keys, strings.Clone(key)) // the key may be part of a long line, which must not be kept
	t.cells[i] = keyCell{word: word, length: uint32(len(key)), number: uint32(len(t.keys))}
	if len(t.keys) > len(t.cells)*2/3 {
		t.grow()
	}
	return uint32(len(t.keys) - 1), true
}

// firstCell returns the cell at which the search for a word starts. The bytes of short keys are
// far from random, so it mixes them by two multiplications, and takes the top bits.
func (t *keyTable) firstCell(word uint64) int {
	const golden = 0x9E3779B97F4A7C15 // 2^64 divided by the golden ratio
	high, low := bits.Mul64(word, golden)
	return int((high ^ low) * golden >> bits.LeadingZeros64(uint64(len(t.cells)-1)))
}

func (t *keyTable) grow() {
	old := t.cells
	t.cells = make([]keyCell, 2*len(old))
	for _, c := range old {
		if c.number == 0 {
			continue
		}
		i := t.firstCell(c.word)
		for t.cells[i].number != 0 {
			i = (i + 1) & (len(t.cells) - 1)
		}
		t.cells[i] = c
	}
}
