// Package client is the Go client of Yoregraph.
//
// A [Client] is a connection to a cluster, and a [Graph] is one of its graphs.
// Every write returns its [Time], and [Graph.At] gives a [Snapshot] with the same
// read methods as of any time:
//
//	db, err := client.Connect(ctx, "localhost:9090")
//	g := db.Graph("social")
//	before, err := g.AddEdge(ctx, client.Key("ann"), client.Key("bo"), client.Props{"weight": 3})
//	_, err = g.DeleteEdge(ctx, client.Key("ann"), client.Key("bo"))
//	for v, err := range g.At(before).BFS(ctx, client.Key("ann"), client.Radius(2)) { ... }
//
// When a query manager or a shard's leader dies, calls pause and then go on. A
// write is applied once, however often it is sent. Test errors with [errors.Is]
// against the variables of this package. All types are safe for concurrent use
// unless they say otherwise.
package client

import (
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// A retry budget is how long a call goes on trying while no query manager answers.
const (
	// connectRetryBudget covers the restart of a query manager, and no more, so that a
	// cluster that is down is reported promptly.
	connectRetryBudget = time.Second
	callRetryBudget    = 5 * time.Second
)

// retryPause is the wait between attempts, once every query manager has been tried.
const retryPause = 20 * time.Millisecond

// Client is a connection to a cluster.
type Client struct {
	managers    []*manager
	current     atomic.Int32 // the index of the manager that calls go to first
	skew        atomic.Int64 // nanoseconds to add to this machine's clock for request IDs
	atSecond    atomic.Bool  // see versionGuard
	doubts      doubts
	credentials *credentials // nil without the option Credentials
	clock       *ownClock    // nil without the option OwnClock
	temporals   bool         // whether it has the option TemporalValues
}

// manager is the connection to one query manager.
type manager struct {
	address string
	link    *wire.Link
	service rpc.GraphServiceClient
}

// Option is a setting for [Connect].
type Option interface{ applyClient(*Client) }

// Connect reaches a cluster through any of its query managers. The addresses are
// host:port, separated by commas. It learns the others from the first to answer.
func Connect(ctx context.Context, addresses string, options ...Option) (*Client, error) {
	c := new(Client)
	for _, option := range options {
		option.applyClient(c)
	}
	if err := c.connect(ctx, strings.Split(addresses, ",")); err != nil {
		_ = c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Client) connect(ctx context.Context, addresses []string) error {
	if err := c.addManagers(addresses); err != nil {
		return err
	}
	var pong *rpc.PingResponse
	err := c.try(ctx, connectRetryBudget, func(ctx context.Context, s rpc.GraphServiceClient) (err error) {
		pong, err = s.Ping(ctx, new(rpc.PingRequest))
		return err
	})
	address := c.managers[c.current.Load()].address
	if status.Code(err) == codes.Unimplemented {
		return errorOfKind(ErrUnavailable, "%s is not a query manager; give the address of one, not of a shard", address)
	}
	if err != nil {
		return translate(err)
	}
	// If the cluster does not know the address that was used, the client is behind a tunnel or a
	// proxy, and the cluster's own addresses mean nothing here.
	if !containsAddress(pong.GetPeers(), address) {
		return nil
	}
	return c.addManagers(pong.GetPeers())
}

// containsAddress takes 127.0.0.1 and localhost for the same host.
func containsAddress(addresses []string, address string) bool {
	plain := func(a string) string { return strings.Replace(a, "127.0.0.1:", "localhost:", 1) }
	return slices.ContainsFunc(addresses, func(a string) bool { return plain(a) == plain(address) })
}

// addManagers prepares a connection to each address that has none yet.
func (c *Client) addManagers(addresses []string) error {
	for _, address := range addresses {
		address = strings.TrimSpace(address)
		if _, port, err := net.SplitHostPort(address); err != nil || port == "" {
			return invalid("%q is not an address; write it as host:port, such as localhost:9090", address)
		}
		if containsAddress(c.addresses(), address) {
			continue
		}
		security, options, err := c.credentials.dialSettings()
		if err != nil {
			return err
		}
		link, err := wire.DialLink(address, security, ping, options...)
		if err != nil {
			return invalid("cannot use the address %q: %v", address, err)
		}
		service := rpc.NewGraphServiceClient(c.forValues(versionGuard{link.Conn, &c.atSecond}))
		c.managers = append(c.managers, &manager{address: address, link: link, service: service})
	}
	return nil
}

func ping(ctx context.Context, conn grpc.ClientConnInterface) error {
	_, err := rpc.NewGraphServiceClient(conn).Ping(ctx, new(rpc.PingRequest))
	return err
}

func (c *Client) addresses() []string {
	addresses := make([]string, len(c.managers))
	for i, m := range c.managers {
		addresses[i] = m.address
	}
	return addresses
}

// Close ends the connection.
func (c *Client) Close() (err error) {
	for _, m := range c.managers {
		err = errors.Join(err, m.link.Close())
	}
	return err
}

// attempt is one call to one query manager. It must be safe to repeat.
type attempt func(context.Context, rpc.GraphServiceClient) error

// try repeats call until a query manager has answered it, and returns that answer, which may be
// a refusal. After each loss of a query manager it moves on to the next. It gives up once it has
// tried them all and the retry budget is spent.
func (c *Client) try(ctx context.Context, retryBudget time.Duration, call attempt) error {
	budget := wire.RetryBudget{Limit: retryBudget}
	var mismatch error // set if credentials kept any query manager from answering, which explains an outage best
	for tries := 1; ; tries++ {
		began := time.Now()
		i := c.current.Load()
		m := c.managers[i]
		err := m.link.Run(ctx, func(ctx context.Context) error { return call(ctx, m.service) })
		if err != nil && ctx.Err() != nil {
			return ctx.Err()
		}

		// A query manager that answers "unavailable" may be the one that is cut off from the
		// shards, so later calls avoid it too.
		lost := wire.Unreachable(err)
		if lost || fault.Is(err, fault.Unavailable) {
			c.current.CompareAndSwap(i, (i+1)%int32(len(c.managers)))
		}
		if !lost {
			return err
		}

		if phrase := wire.Mismatch(err); phrase != "" {
			mismatch = fault.New(fault.Unavailable, "the server at %s %s; "+
				"for a cluster with credentials give its ca.pem and a token, and for one without give neither", m.address, phrase)
		}
		spent := budget.Spent(began)
		if tries < len(c.managers) {
			continue
		}
		if spent && mismatch != nil {
			return mismatch
		}
		if spent {
			return c.outage(err)
		}
		if err := wire.Sleep(ctx, retryPause); err != nil {
			return err
		}
	}
}

// outage is the error for a call that no query manager answered. It takes the last attempt's error.
func (c *Client) outage(last error) error {
	addresses := strings.Join(c.addresses(), ", ")
	text := status.Convert(last).Message()
	if strings.Contains(text, "tls: ") || strings.Contains(text, "preface") {
		return fault.New(fault.Unavailable,
			"no query manager answers at %s; if it uses TLS, give its CA and a token, and if not, give neither: %s", addresses, text)
	}
	return fault.New(fault.Unavailable,
		"no query manager answers at %s; start the cluster with start-cluster, or check the address", addresses)
}

// method is a method of rpc.GraphServiceClient, such as rpc.GraphServiceClient.Write.
type method[Request, Response any] func(rpc.GraphServiceClient, context.Context, Request, ...grpc.CallOption) (Response, error)

// call makes a call that changes nothing that a user can see. For the others, see callOnce and callChange.
func call[Request, Response any](ctx context.Context, c *Client, m method[Request, Response], request Request) (Response, error) {
	var response Response
	err := c.try(ctx, callRetryBudget, func(ctx context.Context, s rpc.GraphServiceClient) (err error) {
		response, err = m(s, ctx, request)
		return err
	})
	return response, translate(err)
}
