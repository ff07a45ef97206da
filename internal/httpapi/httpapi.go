// Package httpapi serves the public gRPC API as JSON, by reflection on its protobuf
// definitions, and describes it in OpenAPI.
//
// A generated gateway would give protobuf's own JSON: integers in quotes, a wrapper
// around every property, one spelling of time, and a stream as many objects. Nearly
// all of it would have to be replaced to be pleasant from curl.
package httpapi

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/yoregraph/yoregraph/internal/fault"
	"github.com/yoregraph/yoregraph/internal/instant"
	"github.com/yoregraph/yoregraph/internal/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// maxAnswer is the most that is gathered for one answer, in bytes of protobuf.
const maxAnswer = 64 << 20

// Register adds the routes, which call the service through a connection.
func Register(mux *http.ServeMux, conn grpc.ClientConnInterface) {
	bare := http.NewServeMux() // it tells an unknown path from a wrong method
	for _, route := range Routes() {
		bare.HandleFunc(route.Method+" "+route.Path, func(w http.ResponseWriter, r *http.Request) {
			if err := route.serve(w, r, conn); err != nil {
				Fail(w, err)
			}
		})
	}
	for _, method := range []string{"GET", "POST", "PUT", "PATCH", "DELETE"} {
		mux.HandleFunc(method+" /v1/", func(w http.ResponseWriter, r *http.Request) {
			handler, pattern := bare.Handler(r)
			if pattern != "" {
				bare.ServeHTTP(w, r)
				return
			}
			refusal := &statusOnly{ResponseWriter: w}
			handler.ServeHTTP(refusal, r)
			reply(w, refusal.code, problem("NO_ROUTE", "there is no route "+r.Method+" "+r.URL.Path+"; /openapi.json lists them"))
		})
	}
	mux.HandleFunc("GET /openapi.json", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, openAPI()) })
}

type statusOnly struct {
	http.ResponseWriter
	code int
}

func (s *statusOnly) WriteHeader(code int)        { s.code = code }
func (s *statusOnly) Write(p []byte) (int, error) { return len(p), nil }

func newMessage(d protoreflect.MessageDescriptor) protoreflect.Message {
	t, _ := protoregistry.GlobalTypes.FindMessageByName(d.FullName()) // it is generated code
	return t.New()
}

func (route Route) request(w http.ResponseWriter, r *http.Request) (protoreflect.Message, error) {
	m := newMessage(route.descriptor().Input())
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, err
	}
	for _, name := range []string{"graph", "key", "from", "to"} {
		if value := r.PathValue(name); value != "" {
			query.Add(name, value)
		}
	}
	if route.op != "" {
		query.Add("op", route.op)
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		for _, value := range query[name] {
			if err := set(m, name, parameter(value)); err != nil {
				return nil, err
			}
		}
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, wire.MaxRequest))
	if body = bytes.TrimPrefix(body, []byte("\uFEFF")); err != nil || len(bytes.TrimSpace(body)) == 0 {
		return m, err
	}
	var value any
	decoder := json.NewDecoder(bytes.NewReader(body))
	if decoder.UseNumber(); !utf8.Valid(body) || !json.Valid(body) || decoder.Decode(&value) != nil {
		return nil, errors.New("the body is not one JSON object in UTF-8")
	}
	return m, setAll(m, value)
}

func (route Route) serve(w http.ResponseWriter, r *http.Request, conn grpc.ClientConnInterface) error {
	request, err := route.request(w, r)
	if err != nil {
		return fault.New(fault.Invalid, "%v", err)
	}
	method := route.descriptor()
	stream, err := conn.NewStream(metadata.AppendToOutgoingContext(r.Context(), "authorization", r.Header.Get("Authorization")), &grpc.StreamDesc{ServerStreams: true}, "/"+string(service.FullName())+"/"+string(method.Name()))
	if err != nil {
		return err
	}
	_, _ = stream.SendMsg(request.Interface()), stream.CloseSend() // RecvMsg gives the reason for any failure
	if route.RPC == "Watch" || route.RPC == "Backup" {
		return relay(w, stream, method.Output())
	}
	// The pages are gathered first, so that a failure is a status, and never half an answer.
	answer, size := newMessage(method.Output()), 0
	for {
		page := answer.New().Interface()
		if err := stream.RecvMsg(page); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		if size += proto.Size(page); size > maxAnswer {
			return fault.New(fault.Invalid, "the answer is over the limit of %d MiB for HTTP; give a limit, or use gRPC or `client export`", maxAnswer>>20)
		}
		proto.Merge(answer.Interface(), page)
	}
	encoded := encode(answer)
	if counted, ok := request.Interface().(interface{ GetCountOnly() bool }); ok && counted.GetCountOnly() {
		delete(encoded, "vertices")
		delete(encoded, "edges")
	} else if route.RPC == "Neighbors" {
		encoded["count"] = len(encoded["edges"].([]any))
	}
	for _, element := range []string{"vertex", "edge"} { // as the command line gives them
		if inner, ok := encoded[element].(object); ok {
			delete(encoded, element)
			maps.Copy(encoded, inner)
		}
	}
	reply(w, http.StatusOK, encoded)
	return nil
}

// relay sends a feed as it comes. An error after its start is its last line.
func relay(w http.ResponseWriter, stream grpc.ClientStream, of protoreflect.MessageDescriptor) error {
	for started := false; ; started = true {
		response := newMessage(of).Interface()
		switch err := stream.RecvMsg(response); {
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
		writeJSON(w, encode(response.ProtoReflect()))
		_ = http.NewResponseController(w).Flush() // a reader that has gone ends the stream
	}
}

var statuses = map[rpc.Reason]int{
	fault.Invalid: http.StatusBadRequest, fault.Future: http.StatusBadRequest, fault.TooOld: http.StatusGone,
	fault.GraphNotFound: http.StatusNotFound, fault.VertexNotFound: http.StatusNotFound, fault.EdgeNotFound: http.StatusNotFound,
	fault.GraphExists: http.StatusConflict, fault.ElementExists: http.StatusConflict, fault.Conflict: http.StatusConflict, fault.TooEarly: http.StatusConflict,
	fault.Unauthenticated: http.StatusUnauthorized, fault.Forbidden: http.StatusForbidden, fault.Overloaded: http.StatusTooManyRequests,
	fault.Unavailable: http.StatusServiceUnavailable, fault.OutcomeUnknown: http.StatusGatewayTimeout,
}

func problem(reason, message string) object {
	return object{"error": object{"reason": reason, "message": message, "retryable": slices.Contains([]string{"UNAVAILABLE", "OVERLOADED", "CONFLICT", "TOO_EARLY"}, reason)}}
}

func describe(err error) (int, object) {
	e := fault.As(err)
	if e == nil {
		return http.StatusInternalServerError, problem("INTERNAL", status.Convert(err).Message())
	}
	body := problem(strings.TrimPrefix(e.Reason.String(), "REASON_"), e.Message)
	if e.Time != nil {
		body["error"].(object)["time"] = instant.Time(e.Time.AsTime().UnixNano()).String()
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
