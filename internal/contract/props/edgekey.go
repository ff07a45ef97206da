package props

import "github.com/yoregraph/yoregraph/internal/contract/fault"

// CheckEdgeKey checks an edge's key. The empty key is that of an edge that was given none.
func CheckEdgeKey(key string) error {
	if len(key) > MaxKey {
		return fault.New(fault.Invalid, "an edge key of %d bytes is over the limit of %d", len(key), MaxKey)
	}
	return CheckText(key)
}
