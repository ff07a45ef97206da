package partition

import (
	"slices"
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

func TestTheFormulas(t *testing.T) {
	c := &Cluster{Sizes: []int{81, 25, 100}, Capacity: 100, Vertices: 400, Edges: 800} // α·γ is 0.26
	for _, test := range []struct {
		p         Partitioner
		neighbors []int
		want      int
	}{
		{ldg{}, []int{4, 1, 9}, 0}, {ldg{}, []int{3, 1, 9}, 1}, {ldg{}, nil, 1}, // 4·0.19 > 0.75 > 3·0.19
		{fennel{}, []int{2, 0, 9}, 0}, {fennel{}, []int{2, 1, 9}, 1}, // the larger shard costs 4·0.26 more
	} {
		if got := test.p.Place(Vertex{Neighbors: test.neighbors}, c); got != test.want {
			t.Errorf("%T put a vertex with neighbours %v on shard %d", test.p, test.neighbors, got)
		}
	}
}

func TestNoShardGrowsPastItsShare(t *testing.T) {
	for _, name := range Names() {
		p, _ := New(name)
		c := &Cluster{Sizes: make([]int, 5)}
		for i := range 2000 {
			c.Grow()
			c.Sizes[p.Place(Vertex{Key: strconv.Itoa(i % 3), Neighbors: []int{9, 0, 0, 0, 0}}, c)]++
			if i >= 200 && 5*10*slices.Max(c.Sizes) > 11*c.Vertices {
				t.Fatalf("%s gave the sizes %v", name, c.Sizes)
			}
		}
	}
}
