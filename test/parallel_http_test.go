package test

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func parallelEdgesOverHTTP(t *testing.T, cluster *testbed.Cluster, graph *client.Graph) {
	root := "http://" + must(connect(t, cluster.Addresses()).Status(t.Context())).QueryManagers[0].HTTP
	g := root + "/v1/graphs/" + graph.Name()
	const date = `{"$temporal":"date","value":"2020-03-14"}`
	for _, step := range []struct {
		method, path, body string
		code               int
		want               string
	}{
		// "key" is an edge's wherever the ends of one are given, and a vertex elsewhere.
		{"PUT", "/edges/a/b?key=1&at=10", `{"properties":{"amount":500,"due":` + date + `}}`, 200, `"at"`},
		{"PUT", "/edges/a/b?at=20", `{"key":"2","properties":{"amount":2000}}`, 200, `"at"`},
		{"POST", "/write?key=3&at=21", `{"op":"add","from":"a","to":"b"}`, 200, `"at"`},
		{"POST", "/commit", `{"at":15,"mutations":[{"op":"add","from":"b","to":"c","key":4,"properties":{"amount":3000}},` +
			`{"op":"add","edge":{"from":"c","to":"d","key":"5"}},{"op":"add","key":"e"},{"op":"add","from":"d","to":"e"}]}`, 200, `"at"`},
		{"PATCH", "/edges/a/b?key=3&at=22", `{"properties":{"note":"n"}}`, 200, `"at"`},
		{"DELETE", "/edges/a/b?key=3&at=23", "", 200, `"at"`},
		{"PUT", "/vertices/a", `{"from":"a","to":"b"}`, 400, `cannot be given with vertex`},
		{"POST", "/indexes", `{"property":"due","edges":true}`, 200, ``},
		{"GET", "/vertices/e", "", 200, `"key":"e"`},
		{"GET", "/edges/a/b?key=2", "", 200, `"key":"2","properties":\{"amount":2000\}`},
		{"GET", "/edges/d/e", "", 200, `"key":"","properties":\{\}`},
		{"POST", "/edge", `{"from":"b","to":"c","key":"4"}`, 200, `"amount":3000`},
		{"GET", "/edges/a/b", "", 404, `"edgeKeys":\["1","2"\],"message":".*name one by its key","reason":"EDGE_NOT_FOUND"`},
		{"GET", "/history?from=a&to=b&key=3", "", 200, `"key":"3".*"kind":"added".*"kind":"changed".*"kind":"removed"`},
		{"GET", "/history?key=e", "", 200, `"vertex":\{"id":"[^"]+","key":"e"`},
		{"GET", "/neighbors?key=a", "", 200, `"count":2.*"key":"1".*"key":"2"`},

		// A temporal value is text, unless the caller asks for its kind.
		{"GET", "/edges/a/b?key=1", "", 200, `"due":"2020-03-14"`},
		{"GET", "/edges/a/b?key=1&typed=true", "", 200, `"due":` + regexp.QuoteMeta(date)},
		{"POST", "/scan", `{"typed":true}`, 200, regexp.QuoteMeta(date)},
		{"GET", "/watch?from=0&until=10&typed", "", 200, regexp.QuoteMeta(date)},
		{"GET", "/find?edges&property=due&min=date(2020-01-01)&typed=true", "", 200, `"key":"1"`},
		{"GET", "/scan?typed=perhaps", "", 400, `true or false`},
		{"PUT", "/vertices/a", `{"properties":{"d":{"$temporal":"date","value":"2020-02-30"}}}`, 400, `the property \\"d\\".*2020-02-30`},
		{"GET", "/scan?asColumns=true", "", 400, `only over gRPC`},

		{"GET", "/neighbors?key=a&where=amount>1000", "", 200, `"count":1.*"key":"2"`},
		{"GET", "/neighbors?key=a&where=amount>=500&where=amount<2000", "", 200, `"count":1.*"key":"1"`},
		{"GET", "/neighbors?key=a&where=due<date(2021-01-01)", "", 200, `"count":1.*"key":"1"`},
		{"POST", "/neighbors", `{"key":"a","where":["amount>0",{"property":"amount","operator":"less","value":600}]}`, 200, `"count":1`},
		{"GET", "/neighbors?key=a&since=10&until=20", "", 200, `"count":1.*"key":"2"`},
		{"GET", "/bfs?start=a&where=amount>1000&count", "", 200, `"count":3`},
		{"GET", "/bfs?start=a&chronological&count", "", 200, `"count":3`},
		{"GET", "/bfs?start=a&chronological&since=10&count", "", 200, `"count":2`},
		{"GET", "/path?from=a&to=c&chronological=true", "", 200, `"hops":\[\{"at":"1970-01-01T00:00:10\..*"key":"1".*"key":"4"`},
		{"GET", "/bfs?start=a&where=amount", "", 400, `compares nothing`},
		{"GET", "/bfs?start=a&where=amount!=3", "", 400, `the operators are`},
	} {
		code, body := fetch(t, step.method, g+step.path, step.body)
		if code != step.code || !regexp.MustCompile(step.want).MatchString(body) {
			t.Errorf("%s %s: got %d %s; want %d %s", step.method, step.path, code, body, step.code, step.want)
		}
	}

	var document struct {
		Paths map[string]map[string]struct{ Parameters []struct{ Name, In string } }
	}
	_, text := fetch(t, "GET", root+"/openapi.json", "")
	check(json.Unmarshal([]byte(text), &document))
	for path, wanted := range map[string][]string{
		"/edges/{from}/{to}": {"{key query}", "{typed query}"},
		"/vertices/{key}":    {"{key path}"},
		"/bfs":               {"{since query}", "{until query}", "{where query}", "{chronological query}"},
	} {
		listed := fmt.Sprint(document.Paths["/v1/graphs/{graph}"+path]["get"].Parameters)
		for _, parameter := range wanted {
			equal(t, "how often "+path+" lists "+parameter, strings.Count(listed, parameter), 1)
		}
	}
}
