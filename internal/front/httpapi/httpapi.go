// Package httpapi serves the public gRPC API as JSON, by reflection on its protobuf
// definitions, and describes it in OpenAPI.
//
// A generated gateway would give protobuf's own JSON: integers in quotes, a wrapper
// around every property, one spelling of time, and a stream as many objects. Nearly
// all of it would have to be replaced to be pleasant from curl.
package httpapi

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// maxAnswer is the most that is gathered for one answer, in bytes of protobuf.
const maxAnswer = 64 << 20

// api serves the routes, by calling the service through a connection.
type api struct {
	conn   grpc.ClientConnInterface
	routes []Route
	budget budget
}

// Register adds the routes. The mux must be served through NoRedirects.
func Register(mux *http.ServeMux, conn grpc.ClientConnInterface) {
	a := &api{conn: conn, routes: Routes(), budget: newBudget()}
	for _, method := range []string{"GET", "POST", "PUT", "PATCH", "DELETE"} {
		mux.Handle(method+" /v1/", a)
	}
	mux.HandleFunc("GET /openapi.json", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, openAPI()) })
}

func (a *api) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	route, fields, found := find(w, r, a.routes)
	if !found {
		return
	}
	if err := a.serve(w, r, route, fields); err != nil {
		Fail(w, err)
	}
}

func newMessage(d protoreflect.MessageDescriptor) protoreflect.Message {
	t, _ := protoregistry.GlobalTypes.FindMessageByName(d.FullName()) // it is generated code
	return t.New()
}

func (a *api) serve(w http.ResponseWriter, r *http.Request, route Route, fields url.Values) error {
	body := &body{budget: a.budget, limit: maxValues}
	if route.RPC == "LoadBatch" {
		body.limit = maxBatchValues
	}
	defer body.release() // called early too, so that a slow reader holds up nobody
	if err := body.read(w, r); err != nil {
		return err
	}
	if err := body.awaitTurn(r.Context()); err != nil {
		return err
	}
	request, out, err := route.request(r.URL.RawQuery, fields, body)
	if err != nil {
		return fault.New(fault.Invalid, "%v", err)
	}
	if proto.Size(request) > wire.MaxRequest {
		return errTooLarge
	}
	if scan, ok := request.(*rpc.ScanRequest); ok && scan.GetAsColumns() { // its pages cannot be joined
		return fault.New(fault.Invalid, "a scan gives columns only over gRPC; leave out asColumns")
	}
	counted, ok := request.(interface{ GetCountOnly() bool })
	countOnly := ok && counted.GetCountOnly()

	method := route.descriptor()
	fullName := "/" + string(service.FullName()) + "/" + string(method.Name())
	stream, err := a.conn.NewStream(onBehalfOf(r), &grpc.StreamDesc{ServerStreams: true}, fullName)
	if err != nil {
		return err
	}
	// RecvMsg gives the reason for a failure of either of these.
	_ = stream.SendMsg(request)
	_ = stream.CloseSend()
	if route.RPC == "Watch" || route.RPC == "Backup" {
		body.release()
		return relay(w, stream, method.Output(), out)
	}
	answer, err := gather(stream, method.Output())
	if err != nil {
		return err
	}
	body.release()
	encoded := out.encode(answer)
	if countOnly {
		delete(encoded, "vertices")
		delete(encoded, "edges")
	} else if route.RPC == "Neighbors" {
		encoded["count"] = len(encoded["edges"].([]any))
	}
	// A single vertex or edge is the whole answer, as on the command line.
	for _, element := range []string{"vertex", "edge"} {
		if inner, ok := encoded[element].(object); ok {
			delete(encoded, element)
			maps.Copy(encoded, inner)
		}
	}
	reply(w, http.StatusOK, encoded)
	return nil
}

// CallerKey is the metadata that gives the address from which an HTTP request came, for the log.
const CallerKey = "yoregraph-http-caller"

// onBehalfOf returns a context that passes a request's token on. It leaves out a header that
// gRPC would refuse to send, which only a cluster that needs no token has let through.
func onBehalfOf(r *http.Request) context.Context {
	ctx := metadata.AppendToOutgoingContext(r.Context(), CallerKey, r.RemoteAddr)
	if authorization := r.Header.Get("Authorization"); wire.FitsMetadata(authorization) {
		return metadata.AppendToOutgoingContext(ctx, "authorization", authorization)
	}
	return ctx
}

// gather joins the pages of an answer, so that a failure is a status, and never half an answer.
func gather(stream grpc.ClientStream, of protoreflect.MessageDescriptor) (protoreflect.Message, error) {
	answer := newMessage(of)
	size := 0
	// proto.Merge appends lists, but replaces text and bytes. So these two columns are joined here.
	var keys, uuids []byte
	for {
		page := answer.New().Interface()
		err := stream.RecvMsg(page)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		size += proto.Size(page)
		if size > maxAnswer {
			return nil, fault.New(fault.Invalid, "the answer is over the limit of %d MiB for HTTP; "+
				"give a limit, or use gRPC or `client export`", maxAnswer>>20)
		}
		proto.Merge(answer.Interface(), page)
		if bfs, ok := page.(*rpc.BFSResponse); ok {
			keys = append(keys, bfs.GetColumns().GetKeys()...)
			uuids = append(uuids, bfs.GetColumns().GetUuids()...)
		}
	}
	if bfs, ok := answer.Interface().(*rpc.BFSResponse); ok && bfs.GetColumns() != nil {
		bfs.Columns.Keys, bfs.Columns.Uuids = string(keys), uuids
	}
	return answer, nil
}

// relay sends each message of a stream as a line of JSON, as it comes. An error after the first
// message can no longer change the status, so it becomes the last line.
func relay(w http.ResponseWriter, stream grpc.ClientStream, of protoreflect.MessageDescriptor, out encoder) error {
	for started := false; ; started = true {
		response := newMessage(of).Interface()
		err := stream.RecvMsg(response)
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil && !started:
			return err
		case err != nil:
			_, body := describe(err)
			writeJSON(w, body)
			return nil
		}
		w.Header().Set("Content-Type", "application/x-ndjson")
		writeJSON(w, out.encode(response.ProtoReflect()))
		_ = http.NewResponseController(w).Flush() // a reader that has gone ends the stream
	}
}

// statuses gives the HTTP status of each reason.
var statuses = map[rpc.Reason]int{
	fault.Invalid:         http.StatusBadRequest,
	fault.Future:          http.StatusBadRequest,
	fault.Unauthenticated: http.StatusUnauthorized,
	fault.Forbidden:       http.StatusForbidden,
	fault.GraphNotFound:   http.StatusNotFound,
	fault.VertexNotFound:  http.StatusNotFound,
	fault.EdgeNotFound:    http.StatusNotFound,
	fault.GraphExists:     http.StatusConflict,
	fault.ElementExists:   http.StatusConflict,
	fault.Conflict:        http.StatusConflict,
	fault.TooEarly:        http.StatusConflict,
	fault.PendingMissing:  http.StatusConflict,
	fault.TooOld:          http.StatusGone,
	fault.Overloaded:      http.StatusTooManyRequests,
	fault.Unavailable:     http.StatusServiceUnavailable,
	fault.OutcomeUnknown:  http.StatusGatewayTimeout,
}

// problem returns the body of an error.
func problem(reason, message string) object {
	retryable := slices.Contains([]string{"UNAVAILABLE", "OVERLOADED", "CONFLICT", "TOO_EARLY"}, reason)
	return object{"error": object{"reason": reason, "message": fault.Shorten(message), "retryable": retryable}}
}

// describe returns the HTTP status and the body for an error.
func describe(err error) (int, object) {
	e := fault.As(err)
	if e == nil {
		return http.StatusInternalServerError, problem("INTERNAL", status.Convert(err).Message())
	}
	body := problem(strings.TrimPrefix(e.Reason.String(), "REASON_"), e.Message)
	if e.Time != nil {
		body["error"].(object)["time"] = instant.Time(e.Time.AsTime().UnixNano()).String()
	}
	if len(e.EdgeKeys) > 0 {
		body["error"].(object)["edgeKeys"] = e.EdgeKeys
	}
	return statuses[e.Reason], body
}

// Fail answers with an error.
func Fail(w http.ResponseWriter, err error) {
	code, body := describe(err)
	reply(w, code, body)
}

func reply(w http.ResponseWriter, code int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	writeJSON(w, body)
}

func writeJSON(w io.Writer, body any) {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(body) // a caller that has gone needs no answer
}
