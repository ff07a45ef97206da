package read

import (
	"github.com/yoregraph/yoregraph/internal/contract/edgecolumns"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// ScanEdges sends all the partition's edges as pages of columns. It checks the horizon before each page, and at the end.
func (v View) ScanEdges(send func(*shardrpc.ScanEdgesResponse) error) error {
	page, columns := new(shardrpc.ScanEdgesResponse), new(edgecolumns.Builder)
	flush := func() error {
		if err := v.CheckHorizon(); err != nil || columns.Rows() == 0 {
			return err
		}
		page.Columns = columns.Finish()
		err := send(page)
		page, columns = new(shardrpc.ScanEdgesResponse), new(edgecolumns.Builder)
		return err
	}
	setProperty := func(name, value string) { columns.SetProperty(name, value) }
	for h := range v.graph.Vertices() {
		for found := range v.graph.Outgoing(h, mvcc.Walk{Forwards: true}) {
			e := found.Edge()
			page.From = append(page.From, uint32(e.From))
			page.To = append(page.To, uint32(e.To))
			columns.Add(e.Type, e.Key)
			found.EachProperty(setProperty)
			if !columns.Full() {
				continue
			}
			if err := flush(); err != nil {
				return err
			}
		}
	}
	return flush()
}
