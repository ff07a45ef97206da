package graphfile

import (
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/yoregraph/yoregraph/internal/contract/loadrow"
	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/internal/core/temporal"
)

// graphML is a GraphML file with no nested graphs. GraphML has no labels, edge types, edge keys, dates
// or lists, so export declares keys for them, which are recognised here by their IDs and descriptions.
type graphML struct {
	times      *timeParser
	edgeKey    string // the name that -edge-key gives, if any
	undirected bool
}

type graphMLKey struct {
	ID      string  `xml:"id,attr"`
	For     string  `xml:"for,attr"`
	Name    string  `xml:"attr.name,attr"`
	Type    string  `xml:"attr.type,attr"`
	Desc    string  `xml:"desc"`
	Default *string `xml:"default"`
}

type graphMLElement struct {
	ID       string    `xml:"id,attr"`
	Source   string    `xml:"source,attr"`
	Target   string    `xml:"target,attr"`
	Directed string    `xml:"directed,attr"`
	Nested   *struct{} `xml:"graph"`
	Data     []struct {
		Key   string `xml:"key,attr"`
		Value string `xml:",chardata"`
	} `xml:"data"`
}

// lineReader gives the decoder text that is already UTF-8.
type lineReader struct {
	*lines
	rest []byte
}

func (r *lineReader) Read(p []byte) (int, error) {
	if len(r.rest) == 0 {
		if !r.Next() {
			return 0, io.EOF
		}
		r.rest = append(append(r.rest, r.Bytes()...), '\n')
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}

func (g *graphML) scan(l *lines, emit emitter) error {
	keys := map[string]graphMLKey{}
	decoder := xml.NewDecoder(&lineReader{lines: l})
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	for {
		token, err := decoder.Token()
		l.start, _ = decoder.InputPos()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return l.problem(err)
		}
		start, _ := token.(xml.StartElement)
		switch start.Name.Local {
		case "graph":
			g.undirected = slices.Contains(start.Attr, xml.Attr{Name: xml.Name{Local: "edgedefault"}, Value: "undirected"})
		case "key":
			var k graphMLKey
			if err := decoder.DecodeElement(&k, &start); err != nil {
				return l.problem(err)
			}
			keys[k.ID] = k
		case "hyperedge":
			return l.problem(errors.New("a hyperedge cannot be loaded"))
		case "node", "edge":
			var element graphMLElement
			if err := decoder.DecodeElement(&element, &start); err != nil {
				return l.problem(err)
			}
			row, problem := g.row(element, start.Name.Local, keys)
			both := element.Directed == "false" || g.undirected && element.Directed != "true"
			if err := emit(&row, both, problem); err != nil {
				return err
			}
		}
	}
}

// row converts an element, whose kind is node or edge.
func (g *graphML) row(e graphMLElement, kind string, keys map[string]graphMLKey) (row loadrow.Row, err error) {
	row.From = e.ID
	if kind == "edge" {
		row.From, row.To = e.Source, e.Target
	}
	if e.Nested != nil || kind == "edge" && row.To == "" {
		return row, errors.New("a nested graph, or an edge with no target, cannot be loaded")
	}
	values := map[string]string{}
	for id, k := range keys {
		if k.Default != nil && (k.For == kind || k.For == "all") {
			values[id] = *k.Default
		}
	}
	for _, d := range e.Data {
		values[d.Key] = d.Value
	}
	takesKey := kind == "edge" && g.edgeKey != ""
	if takesKey && g.edgeKey == "id" {
		row.Key = e.ID // unless the edge has data of that name
	}
	properties := map[string]any{}
	for id, text := range values {
		k := keys[id]
		name := cmp.Or(k.Name, id)
		isKey := id == "yoregraph.key" || takesKey && name == g.edgeKey
		if isKey && takesKey && name != g.edgeKey {
			return row, errTwoKeys
		}
		value, err := g.value(k, text)
		if err != nil {
			return row, err
		}
		spelled, isText := value.(string)
		if !isText {
			spelled = strings.TrimSpace(text)
		}
		switch {
		case isKey:
			row.Key = spelled
		case id == "yoregraph.type":
			row.Type = spelled
		case id == "yoregraph.labels":
			row.Labels = textsOf(value)
		default:
			properties[name] = value
		}
	}
	err = row.AddAll(properties)
	return row, err
}

func isTemporalType(name string) bool {
	_, ok := temporal.KindNamed(name)
	return ok
}

func (g *graphML) value(k graphMLKey, text string) (any, error) {
	kind, isOurs := strings.CutPrefix(k.Desc, "yoregraph.")
	switch {
	case k.Desc == "json":
		if value, ok := literal.FromJSON([]byte(text)); ok {
			return value, nil
		}
		return text, literal.CheckJSON([]byte(text)) // as in JSON Lines, what no property can hold is kept as text
	case isOurs && isTemporalType(kind):
		return parseCell(k.Name, kind, text, g.times)
	case isTemporalType(k.Type): // which GraphML does not define, so its spelling is unknown
		return parseCell(k.Name, "string", text, g.times)
	case k.Type != "" && k.Type != "string":
		return parseCell(k.Name, k.Type, text, g.times)
	}
	return text, nil
}

func (g *graphML) conclude() (string, error) {
	if g.undirected {
		return "GraphML; undirected", nil
	}
	return "GraphML; directed", nil
}
