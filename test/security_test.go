package test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/yoregraph/yoregraph/internal/app/testbed"
	"github.com/yoregraph/yoregraph/internal/front/httpapi"
	"github.com/yoregraph/yoregraph/internal/host/config"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/client"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// rank is how many of the tokens "", read, write and admin are too weak for an RPC.
// One that is not named here must need the strongest.
func rank(name string) int {
	switch {
	case regexp.MustCompile(`^(List.*|Get.*|Now|Neighbors|Scan|BFS|Path|Find|History|Diff|Watch|Activity|Stats|Status|Ping|Version)$`).MatchString(name):
		return 1
	case regexp.MustCompile(`^(CreateGraph|Write|Commit|.*Load.*)$`).MatchString(name):
		return 2
	}
	return 3
}

func TestEveryRPCAndRouteNeedsItsToken(t *testing.T) {
	t.Parallel()
	defer ok(t)
	ctx, dir := t.Context(), filepath.Join(t.TempDir(), "credentials")
	run(t, "localhost:1", "credentials", dir)
	for _, file := range must(os.ReadDir(dir)) {
		equal(t, "the mode of "+file.Name(), must(file.Info()).Mode(), 0o600)
	}
	read := func(name string) string {
		return strings.TrimSpace(string(must(os.ReadFile(filepath.Join(dir, name)))))
	}
	tokens, ca := []string{"", read("read.token"), read("write.token"), read("admin.token")}, []byte(read("ca.pem"))
	cluster := prepare(t, testbed.Shape{Shards: 2, Replicas: 3, QMs: 2, Edit: func(c *config.Config) {
		c.Credentials = dir
		c.Pprof = true
		c.Logging.Level = "DEBUG"
	}})
	cluster.Options = []client.Option{client.Credentials(ca, tokens[3])}
	check(cluster.Revive(ctx))
	g := connect(t, cluster.Addresses(), client.Credentials(ca, tokens[2])).Graph("g")
	for i := range 10 {
		must(g.AddEdge(ctx, key(i), key(i+1)))
	}
	equal(t, "a reader's count", ask(t, cluster.Addresses(), "-ca", dir+"/ca.pem", "-token-file", dir+"/read.token", "-graph", "g", "bfs", "0", "-count", "-algorithm", "async").Count, 11)

	fails(t, errorOf(connect(t, cluster.Addresses(), client.Credentials(ca, tokens[2])).MeasureHeap(ctx)), client.ErrForbidden, "admin")
	equal(t, "whether an admin can measure the heap", must(connect(t, cluster.Addresses(), cluster.Options...).MeasureHeap(ctx)).Shards[0].Replicas[0].HeapBytes > 0, true)

	settings := &tls.Config{RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}
	settings.RootCAs.AppendCertsFromPEM(ca)
	call := func(address string, settings *tls.Config, method, token string) codes.Code {
		conn := must(wire.Dial(address, settings))
		defer func() { _ = conn.Close() }()
		stream, err := conn.NewStream(metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token), &grpc.StreamDesc{ServerStreams: true}, method)
		if err == nil {
			_ = stream.SendMsg(new(emptypb.Empty)) // RecvMsg says what went wrong
			err = stream.RecvMsg(new(emptypb.Empty))
		}
		return status.Code(err)
	}
	web := &http.Client{Transport: &http.Transport{TLSClientConfig: settings}}
	get := func(method, address, token string) int {
		request := must(http.NewRequestWithContext(ctx, method, "https://"+address, nil))
		request.SetBasicAuth("anyone", token)
		response, err := web.Do(request)
		check(err)
		check(response.Body.Close())
		return response.StatusCode
	}
	qm, replica := cluster.Config.QueryManager, cluster.Config.Shards[0].Replicas[0]
	site := fmt.Sprint("localhost:", qm.HTTPPort)
	for held, token := range tokens {
		methods := rpc.File_yoregraph_proto.Services().Get(0).Methods()
		for i := range methods.Len() {
			name := string(methods.Get(i).Name())
			code := call(qm.Address(), settings, "/"+rpc.GraphService_ServiceDesc.ServiceName+"/"+name, token)
			equal(t, fmt.Sprintf("whether token %d is refused %s (%v)", held, name, code), code == codes.Unauthenticated || code == codes.PermissionDenied, held < rank(name))
		}
		for _, route := range httpapi.Routes() {
			code := get(route.Method, site+strings.NewReplacer("{", "", "}", "").Replace(route.Path), token)
			equal(t, fmt.Sprintf("whether token %d is refused %v (%d)", held, route, code), code == 401 || code == 403, held < rank(string(route.RPC)))
		}
		for page, needed := range map[string]int{site + "/": 1, site + "/metrics": 1, site + "/readyz": 0, site + "/debug/pprof/": 3, replica.HTTPAddress() + "/metrics": 1} {
			equal(t, fmt.Sprintf("whether token %d opens %s", held, page), get("GET", page, token) == 200, held >= needed)
		}
	}
	equal(t, "a call with no TLS", call(qm.Address(), nil, rpc.GraphService_Ping_FullMethodName, tokens[3]), codes.Unavailable)
	equal(t, "a client's call to a shard", call(replica.RPCAddress(), settings, shardrpc.ShardService_Status_FullMethodName, tokens[3]), codes.Unavailable)
	raft, err := (&tls.Dialer{Config: settings}).DialContext(ctx, "tcp", replica.RaftAddress())
	if err == nil { // in TLS 1.3 the refusal comes after the handshake
		_, err = raft.Read(make([]byte, 1))
		_ = raft.Close()
	}
	equal(t, fmt.Sprintf("whether Raft wants a certificate (%v)", err), strings.Contains(err.Error(), "certificate required"), true)
	for _, n := range cluster.Nodes() {
		equal(t, "whether a token is in the log of "+n.Name, strings.Contains(n.Log(), "yg-"), false)
	}
}

func TestAServerBeyondLoopbackNeedsCredentials(t *testing.T) {
	t.Parallel()
	defer ok(t)
	cluster := prepare(t, testbed.Shape{Shards: 1, Replicas: 1, Edit: func(c *config.Config) {
		c.QueryManager.Listen, c.Shards[0].Replicas[0].Listen = "0.0.0.0", "0.0.0.0"
	}})
	for _, n := range cluster.Nodes() {
		check(n.Start())
		check(testbed.Await(t.Context(), n.Name+" to refuse", func() bool { return !n.Running() }))
		equal(t, "whether it names the remedy in "+n.Log(), strings.Contains(n.Log(), "insecure: true"), true)
	}
}
