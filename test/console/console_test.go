package console

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/yoregraph/yoregraph/internal/app/demo"
	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/internal/front/console"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func TestFiles(t *testing.T) {
	for path, want := range map[string]int{
		"/": http.StatusOK, "/js/main.js": http.StatusOK, "/vendor/cytoscape-LICENSE.txt": http.StatusOK,
		"/js/": http.StatusNotFound, "/js": http.StatusNotFound, "/console.go": http.StatusNotFound,
	} {
		w := httptest.NewRecorder()
		console.Handler().ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil))
		if policy := w.Header().Get("Content-Security-Policy"); w.Code != want || !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
			t.Errorf("%s gave %d, not %d, with the policy %q", path, w.Code, want, policy)
		}
	}
}

func TestConsole(t *testing.T) {
	s := newSite(t, testbed.Shape{Shards: 2, Replicas: 1})
	t.Run("welcome", s.welcome) // first, while there is no graph
	check(t, demo.Run(t.Context(), s.db, io.Discard, "client"))
	t.Run("slider", s.slider)
	t.Run("play", s.play)
	t.Run("compare", s.compare)
	t.Run("inspect and share", s.inspectAndShare)
	t.Run("find", s.find)
	t.Run("text stays text", s.textStaysText)
	t.Run("parallel edges", s.parallelEdges)
	t.Run("in order of time", s.inOrderOfTime)
	t.Run("retention", s.retention)
	t.Run("too big", s.tooBig)
	t.Run("no read past the newest write", s.noReadPastNewest)
}

func (s *site) addEdge(t *testing.T, graph string, from, to client.Key, options ...client.WriteOption) {
	t.Helper()
	_, err := s.db.Graph(graph).AddEdge(t.Context(), from, to, options...)
	check(t, err)
}

func on(t *testing.T, date string) client.WriteOption {
	t.Helper()
	at, err := client.ParseTime(date)
	check(t, err)
	return client.OwnTime(at)
}

func (s *site) welcome(t *testing.T) {
	p := s.open(t, "")
	p.await(`text('body').includes('no graphs') && text('#welcome').includes('edge add ann bo')`)
	s.addEdge(t, "live", "ann", "bo")
	p.await(`idle && labels('node') === 'ann,bo' && $('#at').value === 'now'`)
	s.addEdge(t, "live", "ann", "cy")
	p.await(`labels('node') === 'ann,bo,cy'`)
}

func (s *site) slider(t *testing.T) {
	p := s.open(t, "")
	p.await(`idle && $('#at').value === '2023-09-01' && node('yacht').length && labels('.start') === 'minister'`)
	const places = `Object.fromEntries(cy.nodes().map(n => [n.data('label'), JSON.stringify(n.position())]))`
	before := evaluate[map[string]string](p, places)

	p.drag(1)
	p.await(`idle && labels('node') === 'charity,minister,ministry,road-contract,school-contract'`)
	for key, place := range evaluate[map[string]string](p, places) {
		if key != "charity" && place != before[key] {
			t.Errorf("%s moved from %s to %s", key, before[key], place)
		}
	}
	p.drag(0.79)
	p.await(`idle && node('yacht').length && !node('charity').length`)
	if after := evaluate[map[string]string](p, places); !maps.Equal(before, after) {
		t.Errorf("the vertices came back at %v, not %v", after, before)
	}
}

func (s *site) play(t *testing.T) {
	p := s.open(t, "?graph=demo&at=2024-01-15")
	p.await(`idle && !node('charity').length`)
	p.click("#play")
	p.await(`node('charity').length && text('#play') === 'Play'`)
}

func (s *site) compare(t *testing.T) {
	p := s.open(t, "")
	p.await(`idle`)
	p.click("#compare")
	p.await(`labels('node.added') === 'charity' && labels('edge.added') === 'chairs'`)
	p.await(`labels('node.removed') === 'consultancy,family-trust,numbered-account,offshore-holding,paving-company,villa,yacht'`)
	p.await(`text('#summary').includes('removed: 7 vertices, 9 edges') && location.search.includes('since=2023-09-01')`)
}

func (s *site) inspectAndShare(t *testing.T) {
	p := s.open(t, "?colour=shard")
	p.await(`idle && text('#legend').includes('shard')`)
	p.tap(`node('yacht').renderedPosition()`)
	p.await(`text('#inspector h2') === 'yacht' && text('#history').includes('2023-06-05')`)
	p.tap(`node('minister').edgesTo(node('family-trust')).renderedMidpoint()`)
	const edge = `idle && text('#inspector').includes('benefits from') && /2023-10-04\s+removed/.test(text('#history'))`
	p.await(edge + ` && new URLSearchParams(location.search).get('select') === cy.$('edge.chosen').id()`)
	s.open(t, evaluate[string](p, "location.search")).await(edge + ` && $('#at').value === '2023-09-01' && $('#colour').value === 'shard'`)
}

func (s *site) find(t *testing.T) {
	p := s.open(t, "?graph=demo&start=yacht&direction=in&radius=1&at=nonsense")
	p.await(`idle && labels('node') === 'numbered-account,yacht'`)
	p.enter("#start", "nobody")
	p.await(`text('#stage').includes('no vertex “nobody”') && !cy.nodes().length`)
	evaluate[bool](p, "history.back(), true")
	p.await(`labels('node') === 'numbered-account,yacht'`)
	p.enter("#at", "2022-06-01 12:00")
	p.await(`text('#stage').includes('no vertex “yacht” at 2022-06-01 12:00:00')`)
}

func (s *site) textStaysText(t *testing.T) {
	const markup = `<img src=x onerror=alert(1)>`
	s.addEdge(t, "markup", markup, `"] #a&b=c`, client.Type(markup), client.Props{markup: markup})
	_, err := s.db.Graph("markup").UpdateVertex(t.Context(), client.Key(markup), client.Labels(markup),
		client.Props{markup: markup, "big": int64(9007199254740993), "list": []any{int64(-9007199254740995), `\" 1.0`}})
	check(t, err)

	p := s.open(t, "?graph=markup&start="+url.QueryEscape(markup))
	p.await(`idle && cy.edges().length === 1 && node(%s).length && ['#title', '#inspector h2', '#inspector .label', '#inspector dt'].every(s => text(s) === %s)`, markup, markup)
	p.await(`text('#inspector dl').includes('9007199254740993') && text('#inspector dl').includes(%s)`, `[-9007199254740995, "\\\" 1.0"]`)
	p.await(`document.images.length === 1`) // the logo
	p.click("#edges button")
	p.await(`text('#inspector h2') === %s && text('#history').includes(%s) && document.images.length === 1`, markup+` → "] #a&b=c`, markup)

	s.open(t, "?graph="+url.QueryEscape(markup)).await(`text('#welcome').includes(%s) && document.images.length === 1`, markup)
}

func (s *site) retention(t *testing.T) {
	_, err := s.db.CreateGraph(t.Context(), "brief", client.Retention(2*time.Second))
	check(t, err)
	at, err := s.db.Graph("brief").AddEdge(t.Context(), client.Key("ann"), client.Key("bo"))
	check(t, err)
	check(t, testbed.Await(t.Context(), "the write's time to be forgotten", func() bool {
		_, err := s.db.Graph("brief").At(at).Vertex(t.Context(), client.Key("ann"))
		return errors.Is(err, client.ErrTooOld)
	}))
	s.open(t, "?graph=brief&at=2020-01-01").await(`idle && labels('node') === 'ann,bo' && $('#error').hidden`)
}

func (s *site) tooBig(t *testing.T) {
	var batch client.Batch
	for i := range 400 {
		batch.AddEdge(client.Key("hub"), client.Key(fmt.Sprint(i)))
	}
	_, err := s.db.Graph("star").Apply(t.Context(), &batch, on(t, "2020-01-01"))
	check(t, err)
	p := s.open(t, "?graph=star")
	p.await(`idle && text('#title') === 'hub' && cy.nodes().length === 300 && text('#left-out').includes('101 of 401 vertices')`)

	// New vertices push others over the limit, and those have not been removed.
	for i := range 30 {
		s.addEdge(t, "star", "hub", client.Key(fmt.Sprint("new", i)), on(t, "2021-01-01"))
	}
	p = s.open(t, "?graph=star&since=2020-01-01")
	p.await(`idle && text('#left-out').includes('of 431 vertices') && !cy.$('.removed').length`)
	p.await(`cy.nodes().every(n => n.hasClass('added') === n.data('label').startsWith('new'))`)
}

func (s *site) noReadPastNewest(t *testing.T) {
	_, err := s.db.CreateGraph(t.Context(), "events", client.EventTimed())
	check(t, err)
	p := s.open(t, "?graph=events&start=ann&at=2020-01-01")
	p.await(`text('#welcome').includes('is empty')`)
	s.addEdge(t, "events", "ann", "bo", on(t, "2003-01-01"))
	p.await(`text('#welcome').includes('has data now')`)
	s.addEdge(t, "events", "ann", "bo", on(t, "2002-01-01")) // a page that was left open has read nothing
	const newest = "2004-01-01T00:00:00.999999001Z"
	s.addEdge(t, "events", "bo", "cy", on(t, newest))

	p = s.open(t, "?graph=events&start=ann&direction=both&at=2020-01-01&since=2019-01-01")
	p.await(`idle && labels('node') === 'ann,bo,cy' && $('#at').value === '2004-01-01 00:00:00.999999001'`)
	p.click("#compare")
	p.drag(0.5)
	p.await(`idle && labels('node') === 'ann,bo'`)
	p.enter("#at", "2021-01-01")
	p.await(`idle && labels('node') === 'ann,bo,cy'`)
	p.click("#edges button")
	p.await(`idle && text('#inspector h2') === 'ann → bo'`)

	p = s.open(t, "?page=cluster")
	const row = "#sizes tr:has(a[href$=events])"
	p.click(row + " button")
	p.await(`$(%s).cells[3].innerText === '3'`, row)

	if _, err := s.db.Graph("events").AddEdge(t.Context(), client.Key("ann"), client.Key("cy"), on(t, newest)); !errors.Is(err, client.ErrTooEarly) {
		t.Errorf("a write at the time that was read gave %v", err)
	}
	for _, key := range []client.Key{"ann", "bo", "cy"} {
		s.addEdge(t, "events", key, "di", on(t, "2004-01-01T00:00:00.999999002Z"))
	}
}

func TestClusterPage(t *testing.T) {
	s := newSite(t, testbed.Shape{Shards: 1, Replicas: 3})
	s.addEdge(t, "clock", "ann", "bo")
	s.addEdge(t, "events", "ann", "bo", on(t, "2004-01-01"))
	p := s.open(t, "?page=cluster")
	p.await(`text('#health').includes('Every process is up') && $('#shards .leader') && $('#sizes td:nth-child(4)')?.innerText === '2'`)

	// The page has not read the event-timed graph, so its past is still open.
	s.addEdge(t, "events", "ann", "cy", on(t, "2003-01-01"))
	s.addEdge(t, "clock", "ann", "cy")
	p.await(`$('#sizes td:nth-child(4)')?.innerText === '3'`)

	leader, err := s.cluster.Leader(t.Context(), 0)
	check(t, err)
	leader.Kill()
	p.await(`text('#health').includes('1 process is down') && $('#shards .leader') && $('#shards .down')`)
}
