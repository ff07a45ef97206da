package client

import (
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// edgeFilter is the read options that keep a traversal to some of the edges.
type edgeFilter struct {
	since, until *timestamppb.Timestamp
	where        []*rpc.Comparison
}

// check fails if the filter cannot be sent.
func (f edgeFilter) check() error {
	for _, comparison := range f.where {
		if err := checkText(comparison.GetProperty()); err != nil {
			return err
		}
	}
	return nil
}
