package graphfile

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/yoregraph/yoregraph/internal/contract/loadrow"
)

// role is what a column is for. The names are those that -columns takes.
type role string

const (
	property  role = ""
	from      role = "from"
	to        role = "to"
	key       role = "key"
	labels    role = "labels"
	edgeType  role = "type"
	direction role = "direction"
	when      role = "time"
	ignored   role = "-"
	// These are given only by a heading that is exactly so, since the plain words are common names of properties.
	edgeKey role = ":EDGE_KEY"
	deletes role = ":DELETE"
	updates role = ":UPDATE"
)

// isExact reports whether a role is given by a heading that is exactly its name. Only edges have such columns.
func (r role) isExact() bool { return r == edgeKey || r == deletes || r == updates }

// commonEnds are the usual pairs of names for an edge's source and target.
var commonEnds = [][2]string{{"from", "to"}, {"source", "target"}, {"src", "dst"}}

// allEnds are all such pairs. If a header has several, the first in this list wins.
var allEnds = slices.Concat(commonEnds, [][2]string{
	{"src", "dest"}, {"src", "tgt"}, {"source", "destination"}, {"source", "dest"}, {"origin", "destination"},
	{"sender", "receiver"}, {"sender", "recipient"}, {"node1", "node2"}, {"vertex1", "vertex2"}, {"id1", "id2"},
	{"person1", "person2"}, {"startid", "endid"}, {"startnode", "endnode"},
})

var (
	timeNames = []string{"time", "timestamp", "datetime", "date", "ts", "unixtime", "unixts", "creationdate", "createdat", "created"}
	keyNames  = []string{"key", "id", "node", "vertex", "nodeid", "vertexid"}

	// neo4jHeading matches a name, a role and an optional ID space, as in person:START_ID(People).
	neo4jHeading = regexp.MustCompile(`(?i)^(.*):(START_ID|END_ID|ID|TYPE|LABEL|IGNORE)(\(.*\))?$`)
	neo4jRoles   = map[string]role{"START_ID": from, "END_ID": to, "ID": key, "TYPE": edgeType, "LABEL": labels, "IGNORE": ignored}

	// typedHeading matches a name and a declared type, as in cost:int or tags:string[].
	typedHeading = regexp.MustCompile(`(?is)^(.*):((?:int|long|short|byte|float|double|boolean|string|char|text|json|` +
		`date|datetime|localdatetime|time|localtime|duration|point)(?:\[\])?)$`)

	// zonedHeading matches a temporal type with a zone for its values, as in seen:datetime{timezone:Europe/Paris}.
	zonedHeading = regexp.MustCompile(`(?is)^(.*:(?:datetime|time)(?:\[\])?)\{\s*timezone\s*:\s*['"]?([^'"}\s]+)['"]?\s*\}\s*$`)

	// idSuffix matches an ending that does not change what a name means, as in FromNodeId.
	idSuffix = regexp.MustCompile(`(node|vertex)?(id|key)?$`)
)

// column is one column of a table. Unless the header declares its type, the type is
// inferred from all the cells that the first scan sees.
type column struct {
	role         role
	name         string
	declared     string // the type that the header gives, if any
	space        string // neo4j's ID space, which makes keys distinct
	zone         string // the time zone that the header gives, if any
	onlyProperty bool   // the header says that it is not the rows' time, whatever its name
	isEdgeKey    bool   // it has the edges' keys, perhaps beside another role

	seen    seen
	scanned bool // the first scan is over, so seen is complete
	// read gives a row the value in a cell. It is set once the column's type is known.
	read func(row *loadrow.Row, cell string) error
}

// plain is a name without its case and punctuation.
func plain(name string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune(" _-.:~\u00a0", r) {
			return -1
		}
		return r
	}, strings.ToLower(name))
}

// means reports whether a column's name is a spelling of a plain name.
func means(name, plainName string) bool {
	bare := plain(name)
	return bare == plainName || idSuffix.ReplaceAllString(bare, "") == plainName
}

// IsTimeName reports whether a column of dates with this name would be taken for the rows' time.
func IsTimeName(name string) bool {
	return slices.ContainsFunc(timeNames, func(timeName string) bool { return means(name, timeName) })
}

func newColumn(heading string) *column {
	c := &column{name: strings.TrimSpace(heading)}
	if m := zonedHeading.FindStringSubmatch(heading); m != nil {
		heading, c.zone = m[1], m[2]
		c.onlyProperty = true
	}
	if c.name == string(edgeKey)+"(json)" { // as export writes keys that have control characters
		c.name, c.declared = string(edgeKey), "json"
	}
	if r := role(c.name); r.isExact() {
		c.role = r
		c.isEdgeKey = r == edgeKey
	} else if m := neo4jHeading.FindStringSubmatch(c.name); m != nil {
		c.name = m[1]
		c.role = neo4jRoles[strings.ToUpper(m[2])]
		c.space = strings.Trim(m[3], "()")
	} else if m := typedHeading.FindStringSubmatch(strings.TrimRightFunc(heading, unicode.IsSpace)); m != nil {
		c.declared = strings.ToLower(m[2])
		// Export puts an apostrophe before a name whose first character or padding must be kept, and
		// before that of a date, which could be taken for the rows' time.
		if name, guarded := strings.CutPrefix(m[1], "'"); guarded {
			c.name = name
			c.onlyProperty = true
		} else {
			c.name = strings.TrimPrefix(strings.TrimSpace(name), "'")
		}
	}
	if plain(c.name) == "weight" && c.declared == "" {
		c.name = "weight"
	}
	return c
}

// columnsOf reads the header of a file of edges, or of vertices, and gives each column a
// role by its name. It reports whether it found both ends of an edge, or a vertex's key.
func columnsOf(headings []string, vertices bool) (columns []*column, ok bool) {
	for _, heading := range headings {
		columns = append(columns, newColumn(heading))
	}
	// find returns a column that has no role yet, and has one of the names. Earlier names win.
	find := func(names ...string) *column {
		for _, name := range names {
			for _, c := range columns {
				if c.role == property && means(c.name, name) {
					return c
				}
			}
		}
		return nil
	}
	give := func(r role, names ...string) {
		if c := find(names...); c != nil && !hasRole(columns, r) {
			c.role = r
		}
	}
	isID := func(i int) bool {
		return i < len(columns) && strings.HasSuffix(strings.ToLower(columns[i].name), ".id")
	}
	if vertices {
		give(key, keyNames...)
		give(labels, "labels")
	} else {
		for _, pair := range allEnds {
			if !hasRole(columns, from) && find(pair[0]) != nil && find(pair[1]) != nil {
				give(from, pair[0])
				give(to, pair[1])
			}
		}
		if !hasRole(columns, from) && isID(0) && isID(1) { // as LDBC writes them
			columns[0].role, columns[1].role = from, to
		}
		give(edgeType, "type", "edgetype", "relation", "relationship")
	}
	// A column that is declared as anything but a date stays a property, even if it is called time.
	if c := find(timeNames...); c != nil && !c.onlyProperty && (c.declared == "" || strings.HasPrefix(c.declared, "date")) {
		c.role = when
	}
	if vertices {
		return columns, hasRole(columns, key)
	}
	return columns, hasRole(columns, from) && hasRole(columns, to)
}

func hasRole(columns []*column, r role) bool {
	return slices.ContainsFunc(columns, func(c *column) bool { return c.role == r })
}
