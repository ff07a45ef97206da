package console

import (
	"fmt"
	"testing"
	"time"

	"github.com/yoregraph/yoregraph/pkg/client"
)

func (s *site) parallelEdges(t *testing.T) {
	const markup = `<img src=x onerror=alert(1)> %2F/*`
	ann, bo := client.Key("ann"), client.Key("bo")
	var first, second client.Batch
	for i := range 300 {
		first.AddEdge(ann, bo, client.Type("paid"), client.EdgeKey(fmt.Sprint("t", i)), client.Props{"amount": 1000 + i})
	}
	first.AddEdge(bo, ann, client.Props{"note": "plain"})
	first.AddEdge(bo, ann, client.EdgeKey(markup), client.Props{"note": "keyed", "sent": time.Date(2020, 3, 14, 10, 30, 0, 0, time.UTC)})
	second.DeleteEdge(ann, bo, client.Type("paid"), client.EdgeKey("t250"))
	second.UpdateEdge(ann, bo, client.Type("paid"), client.EdgeKey("t299"), client.Props{"amount": 5})
	second.DeleteEdge(bo, ann)
	_, err := s.db.Graph("payments").Apply(t.Context(), &first, on(t, "2020-01-01"))
	check(t, err)
	_, err = s.db.Graph("payments").Apply(t.Context(), &second, on(t, "2021-01-01"))
	check(t, err)

	p := s.open(t, "?graph=payments&start=ann&at=2020-06-01")
	p.await(`idle && text('#summary').includes('302 edges') && cy.edges().length === 3 && labels('.bundle') === 'paid × 300'`)
	p.tap(`cy.$('.bundle').renderedMidpoint()`)
	p.await(`text('#inspector').includes('50 of 300 edges')`)
	p.enter("#parallel-search", "1299")
	p.await(`$('#parallel').children.length === 1`)
	p.click("#parallel button")
	p.await(`$('#edge-key')?.innerText === 'Key t299' && text('#inspector dd') === '1299' && text('#history').includes('1299 → 5')`)
	p.await(`labels('.chosen') === 'paid × 300'`)

	// Only the edges that differ are marked, and they come first in the list.
	p = s.open(t, "?graph=payments&start=ann&since=2020-06-01")
	p.await(`idle && /removed: 0 vertices, 2 edges\s*changed: 0 vertices, 1 edge/.test(text('#summary'))`)
	p.await(`labels('edge.removed') === 'plain' && labels('edge.changed') === 'paid × 300'`)
	p.tap(`cy.$('.bundle').renderedMidpoint()`)
	p.await(`/^t250\s+removed.*t299\s+changed.*t0\s+amount/s.test($('#parallel')?.innerText)`)

	p.tap(`cy.edges('.removed').renderedMidpoint()`)
	p.await(`text('#inspector h2') === 'bo → ann' && !$('#edge-key') && text('#history').includes('removed')`)
	p.click("#parallel li:not(.chosen) button")
	const keyed = `idle && $('#edge-key .key')?.innerText === %s && $('#history').children.length === 1 && document.images.length === 1`
	p.await(keyed+` && new URLSearchParams(location.search).get('select') === cy.$('.chosen').id()`, markup)
	p.await(`/2020-03-14 10:30:00 UTC\s*datetime/.test(text('#inspector dl'))`)
	s.open(t, evaluate[string](p, "location.search")).await(keyed, markup)
}

func (s *site) inOrderOfTime(t *testing.T) {
	s.addEdge(t, "order", "y", "early", on(t, "2020-01-01"))
	s.addEdge(t, "order", "x", "y", on(t, "2020-01-20"))
	s.addEdge(t, "order", "y", "late", on(t, "2020-02-01"))
	s.addEdge(t, "order", "y", "gone", on(t, "2020-02-02"))
	_, err := s.db.Graph("order").DeleteEdge(t.Context(), client.Key("y"), client.Key("gone"), on(t, "2020-03-01"))
	check(t, err)

	p := s.open(t, "?graph=order&start=x")
	p.await(`idle && labels('node') === 'early,late,x,y'`)
	p.click("#order")
	p.await(`labels('node') === %s && labels('node.unreached') === 'early'`, "early,late\n2020-02-01,x,y\n2020-01-20")
	p.await(`text('#in-order').includes('3 of these can be reached, and 1 other not drawn') && location.search.includes('order=time')`)
	p.click("#order")
	p.await(`labels('node') === 'early,late,x,y' && !cy.$('.unreached').length && $('#in-order').hidden`)
}
