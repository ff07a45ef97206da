package partition

import (
	"strconv"
	"testing"
)

// Stored data depends on these.
func TestKeyShardNeverChanges(t *testing.T) {
	for key, want := range map[string]int{"30": 2, "1412": 2, "7636": 0, "7881": 1, "help": 1} {
		if got := KeyShard(key, 3); got != want {
			t.Errorf("%q is on shard %d, not %d", key, got, want)
		}
	}
}

func TestKeysSpreadEvenly(t *testing.T) {
	sizes := make([]int, 8)
	for i := range 16000 {
		sizes[KeyShard(strconv.Itoa(i), len(sizes))]++
	}
	for shard, size := range sizes {
		if size > 2200 {
			t.Errorf("shard %d has %d of 16000", shard, size)
		}
	}
}
