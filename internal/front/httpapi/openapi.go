package httpapi

import (
	"maps"
	"net/http"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

func ref(name protoreflect.Name) object {
	return object{"$ref": "#/components/schemas/" + string(name)}
}

func content(schema object) object { return object{"application/json": object{"schema": schema}} }

// schemas holds the JSON schemas of the messages met so far, by name.
type schemas object

// openAPI returns the description of every route.
func openAPI() object {
	text := object{"type": "string"}
	known := schemas{
		"Timestamp": object{
			"type":        "string",
			"description": `RFC 3339; in a request also a date, Unix seconds, or a span such as "5m ago"`,
		},
		"Duration": object{"type": "string", "description": "Such as 90s or 7d"},
		"Value": object{
			"description": `Any JSON but an object; also {"$bytes": base64}, {"$float": "NaN"} and ` +
				`{"$temporal": "date", "value": "2020-03-14"}. In a write, null removes`,
		},
		"Comparison": object{
			"description": "A test of an edge's property, such as amount>1000",
			"anyOf": []object{text, {"type": "object", "properties": object{
				"property": text, "operator": object{"type": "string", "enum": enumNames(rpc.Operator(0).Descriptor())}, "value": ref("Value"),
			}}},
		},
		"VertexRef": object{
			"description": "A key, or an ID",
			"anyOf":       []object{text, {"type": "object", "properties": object{"id": text, "key": text}}},
		},
		"Error": object{"type": "object", "properties": object{"error": object{"type": "object", "properties": object{
			"reason": text, "message": text, "retryable": object{"type": "boolean"}, "time": ref("Timestamp"),
			"edgeKeys": object{"type": "array", "items": text},
		}}}},
	}
	paths := map[string]object{}
	for _, route := range Routes() {
		if paths[route.Path] == nil {
			paths[route.Path] = object{}
		}
		paths[route.Path][strings.ToLower(route.Method)] = known.operation(route)
	}
	return object{
		"openapi":    "3.0.3",
		"info":       object{"title": "Yoregraph", "version": "v1"},
		"paths":      paths,
		"components": object{"schemas": known},
	}
}

func (s schemas) operation(route Route) object {
	parameters := []object{}
	body := object{}
	taken := map[string]bool{"op": route.op != ""} // the names that the route sets, or that are already listed
	for _, name := range []string{"graph", "key", "from", "to"} {
		if strings.Contains(route.Path, "{"+name+"}") {
			taken[name] = true
			parameters = append(parameters, object{"name": name, "in": "path", "required": true, "schema": object{"type": "string"}})
		}
	}
	if taken["key"] || taken["from"] { // the path names the element, so no field can
		taken["vertex"] = true
		taken["from"] = true
		taken["to"] = true
	}
	for _, path := range fieldsOf(route.descriptor().Input()) {
		f := path[len(path)-1]
		if taken[f.JSONName()] || !isPlain(f) && f.Cardinality() != protoreflect.Repeated {
			continue
		}
		taken[f.JSONName()] = true
		if route.Method != http.MethodGet && route.Method != http.MethodDelete {
			body[f.JSONName()] = s.field(f)
		} else if isPlain(f) {
			parameters = append(parameters, object{"name": f.JSONName(), "in": "query", "schema": s.field(f)})
		}
	}
	if givesValues(route.descriptor().Output(), map[protoreflect.FullName]bool{}) {
		parameters = append(parameters, object{
			"name": "typed", "in": "query", "schema": object{"type": "boolean"},
			"description": "Give dates, times and durations with their kinds, and not as text",
		})
	}
	operation := object{"summary": route.Summary, "parameters": parameters, "responses": object{
		"200":     object{"description": "The answer", "content": content(s.message(route.descriptor().Output()))},
		"default": object{"description": "An error", "content": content(ref("Error"))},
	}}
	if len(body) > 0 {
		operation["requestBody"] = object{"content": content(object{"type": "object", "properties": body})}
	}
	return operation
}

// givesValues reports whether a message can hold a property's value.
func givesValues(m protoreflect.MessageDescriptor, seen map[protoreflect.FullName]bool) bool {
	seen[m.FullName()] = true
	for i := range m.Fields().Len() {
		if within := m.Fields().Get(i).Message(); within != nil && !seen[within.FullName()] && givesValues(within, seen) {
			return true
		}
	}
	return m.Name() == "Value"
}

func (s schemas) message(m protoreflect.MessageDescriptor) object {
	if s[string(m.Name())] == nil {
		s[string(m.Name())] = object{"type": "object", "properties": s.fields(m)}
	}
	return ref(m.Name())
}

func (s schemas) fields(m protoreflect.MessageDescriptor) object {
	properties := object{}
	for i := range m.Fields().Len() {
		f := m.Fields().Get(i)
		element := strings.HasPrefix(string(m.Name()), "Get") && (f.Name() == "vertex" || f.Name() == "edge")
		if f.Name() == "page" || element {
			maps.Copy(properties, s.fields(f.Message()))
			delete(properties, "last")
		} else {
			properties[f.JSONName()] = s.field(f)
		}
	}
	return properties
}

func (s schemas) field(f protoreflect.FieldDescriptor) (schema object) {
	switch kind := f.Kind(); {
	case f.IsMap():
		return object{"type": "object", "additionalProperties": ref("Value")}
	case f.Message() != nil:
		schema = s.message(f.Message())
	case f.Enum() != nil:
		schema = object{"type": "string", "enum": enumNames(f.Enum())}
	case kind == protoreflect.BoolKind:
		schema = object{"type": "boolean"}
	case kind == protoreflect.StringKind || kind == protoreflect.BytesKind:
		schema = object{"type": "string"}
	default:
		schema = object{"type": "integer", "format": "int64"}
	}
	if f.IsList() {
		return object{"type": "array", "items": schema}
	}
	return schema
}
