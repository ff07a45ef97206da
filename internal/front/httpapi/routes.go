package httpapi

import (
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Route is one way to reach an RPC.
type Route struct {
	Method, Path string
	RPC          protoreflect.Name
	Summary      string
	op           string // for a write, the mutation's op, if the HTTP method implies it
}

const graph = "/v1/graphs/{graph}"

// Routes lists them all. Every read also takes POST, for requests too long for a URL.
func Routes() []Route {
	routes := []Route{
		{"GET", "/v1/graphs", "ListGraphs", "List the graphs", ""},
		{"POST", "/v1/graphs", "CreateGraph", "Make an empty graph", ""},
		{"PUT", graph, "CreateGraph", "Make an empty graph", ""},
		{"DELETE", graph, "DropGraph", "Delete a graph and all its history", ""},
		{"POST", graph + "/retain", "Retain", "Change how much of its past a graph keeps", ""},
		{"GET", graph + "/indexes", "ListIndexes", "List the property indexes", ""},
		{"POST", graph + "/indexes", "CreateIndex", "Index a property", ""},
		{"DELETE", graph + "/indexes", "DropIndex", "Remove an index", ""},
		{"POST", graph + "/write", "Write", "Apply one mutation", ""},
		{"POST", graph + "/commit", "Commit", "Apply several mutations, all or none", ""},
		{"POST", graph + "/loads", "BeginLoad", "Start a bulk load", ""},
		{"POST", "/v1/loads/batch", "LoadBatch", "Add rows to a load", ""},
		{"POST", "/v1/loads/finish", "FinishLoad", "End a load", ""},
		{"POST", "/v1/loads/abort", "AbortLoad", "Give up a load", ""},
		{"GET", "/v1/backup", "Backup", "Stream a backup, one JSON object on each line", ""},
		{"POST", "/v1/restores", "BeginRestore", "Start to restore a graph", ""},
		{"POST", "/v1/restores/piece", "RestorePiece", "Add a piece to a restore", ""},
		{"GET", "/v1/status", "Status", "Describe every process", ""},
		{"GET", "/v1/ping", "Ping", "Describe this query manager", ""},
		{"GET", "/v1/version", "Version", "Get the cluster version", ""},
	}
	for _, element := range []struct {
		path string
		get  protoreflect.Name
		noun string
	}{
		{graph + "/vertices/{key}", "GetVertex", "a vertex"},
		{graph + "/edges/{from}/{to}", "GetEdge", "an edge"},
	} {
		routes = append(routes,
			Route{"GET", element.path, element.get, "Read " + element.noun, ""},
			Route{"PUT", element.path, "Write", "Add " + element.noun + ", or merge into it", "add"},
			Route{"PATCH", element.path, "Write", "Merge into " + element.noun + " that exists", "update"},
			Route{"DELETE", element.path, "Write", "End " + element.noun, "delete"})
	}
	for _, read := range []struct {
		name    string
		rpc     protoreflect.Name
		summary string
	}{
		{"now", "Now", "Get a time at which to make several reads"},
		{"vertex", "GetVertex", "Read a vertex"},
		{"edge", "GetEdge", "Read an edge"},
		{"neighbors", "Neighbors", "List or count the edges of some vertices"},
		{"scan", "Scan", "List every vertex and edge"},
		{"bfs", "BFS", "List or count the vertices within reach"},
		{"path", "Path", "Find one shortest path, or the one that arrives first"},
		{"find", "Find", "Search by label or property"},
		{"history", "History", "List the changes to a vertex or an edge"},
		{"diff", "Diff", "List what differs between two times"},
		{"watch", "Watch", "Follow the changes, one JSON object on each line"},
		{"activity", "Activity", "Say when the graph changed"},
		{"stats", "Stats", "Count vertices and edges"},
	} {
		for _, method := range []string{"GET", "POST"} {
			routes = append(routes, Route{method, graph + "/" + read.name, read.rpc, read.summary, ""})
		}
	}
	return routes
}

var service = rpc.File_yoregraph_proto.Services().Get(0)

func (r Route) descriptor() protoreflect.MethodDescriptor { return service.Methods().ByName(r.RPC) }
