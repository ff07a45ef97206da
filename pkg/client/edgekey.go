package client

import (
	"crypto/rand"
	"strings"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// EdgeKey tells an edge from the others that have its ends and its [Type], which are
// parallel to it. It is an option for a write or a read of one edge. Without one, the
// call is about the edge with the empty key, and about no other.
type EdgeKey string

func (k EdgeKey) applyWrite(o *writeOptions) { o.edgeKey = string(k) }
func (k EdgeKey) applyRead(o *readOptions)   { o.edgeKey = string(k) }

// NewEdgeKey draws a random key. An add with it makes an edge of its own, beside any that the
// two vertices have. To retry that add, give the same key again, and there is still one edge.
func NewEdgeKey() EdgeKey { return EdgeKey(strings.ToLower(rand.Text())) }

// edgeName is all that tells one edge from another.
type edgeName struct {
	from, to      Ref
	edgeType, key string
}

func (o readOptions) edgeBetween(from, to Ref) edgeName {
	return edgeName{from: from, to: to, edgeType: o.edgeType, key: o.edgeKey}
}

func (n edgeName) proto() *rpc.EdgeRef {
	return &rpc.EdgeRef{From: n.from.ref(), To: n.to.ref(), Type: n.edgeType, Key: n.key}
}

// check fails if the name holds text that cannot be sent.
func (n edgeName) check() error {
	if err := checkRefs(n.from.ref(), n.to.ref()); err != nil {
		return err
	}
	return checkText(n.edgeType, n.key)
}
