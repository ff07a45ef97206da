package graphfile

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/yoregraph/yoregraph/internal/core/literal"
)

func read(t *testing.T, text string, options Options) (string, error) {
	path := filepath.Join(t.TempDir(), "f")
	if options.Vertices != "" {
		_ = os.WriteFile(path+"v", []byte(options.Vertices), 0o600)
		options.Vertices = path + "v"
	}
	_ = os.WriteFile(path, []byte(text), 0o600)
	f, err := Open(t.Context(), path, options)
	if err != nil {
		return "", err
	}
	var rows []string
	for row, err := range f.All() {
		if err != nil {
			return "", err
		}
		spelled := fmt.Sprint(row.From, ">", row.To, " ", row.Type, " ", strings.Join(row.Labels, "+"), " ", literal.Pairs(row.Props))
		if row.Key != "" {
			spelled += " #" + string(row.Key)
		}
		if row.Delete {
			spelled += " delete"
		}
		if row.Timed {
			spelled += " @" + row.At.UTC().Format("2006-01-02T15:04:05.999999999")
		}
		rows = append(rows, strings.Join(strings.FieldsFunc(spelled, func(r rune) bool { return r == ' ' }), " "))
	}
	return strings.Join(rows, " | "), nil
}

func columns(names string) Options { return Options{Columns: strings.Split(names, ",")} }

func TestFilesAreReadRightly(t *testing.T) {
	encoder, _ := zstd.NewWriter(nil)
	for _, test := range []struct {
		text, want string
		options    Options
	}{
		{text: "# SNAP\n# FromNodeId\tToNodeId\n007\t7\n9007199254740993\t1", want: "007>7 | 9007199254740993>1"},
		{text: string(encoder.EncodeAll([]byte("a b 2\n"), nil)), want: "a>b weight=2"},
		{text: "a b # why\n\"New York\" b 1.5\nc d 2\n", want: "a>b | New York>b weight=1.5 | c>d weight=2.0"},
		{text: "% sym positive\n% 1 2 2\n1 2 5 0\n", want: "1>2 weight=5 @1970-01-01T00:00:00 | 2>1 weight=5 @1970-01-01T00:00:00"},
		{text: "% bip\n1 1\n", want: "left:1>right:1"},
		{text: "%%MatrixMarket matrix coordinate real symmetric\n%\n3 3 1\n2 1 4\n", want: "2>1 weight=4.0 | 1>2 weight=4.0 | 3>"},
		{
			text: "My edges\n\n SRC , Dst ,note\n,,\n a ,\"b, c\" ,\"two\nlines\"\n#tag,5\" disk,\n",
			want: `a>b, c note="two\nlines" | #tag>5" disk`,
		},
		{
			text: "sep=;\nto;from;cost;zip;ok\nb;a;1,5;01234;TRUE\nc;a;NA;2;false\n",
			want: `a>b cost=1.5 ok=true zip="01234" | a>c ok=false zip="2"`,
		},
		{text: "Source,Target,Type,Weight\ra,b,Undirected,3\rb,c,Directed,1", want: "a>b weight=3 | b>a weight=3 | b>c weight=1"},
		{
			text:    ":START_ID,:END_ID,:TYPE,cost:int,tags:string[]\n1,2,PAYS,5,a;b\n",
			want:    `1> A+B name="x" | 1>2 PAYS cost=5 tags=["a","b"]`,
			options: Options{Vertices: "id:ID,:LABEL,name\n1,A;B,x\n"},
		},
		{text: "a b 2001-01-01\n", want: "Ann Lee> @2001-01-01T00:00:00 | a>b @2001-01-01T00:00:00", options: Options{Vertices: "Ann Lee\n"}},
		{
			text: `{"source":9007199254740993,"target":"b","n":9007199254740993,"o":{"a":1}}` + "\n" + `{"id":"c","labels":["L"]}`,
			want: `9007199254740993>b n=9007199254740993 o="{\"a\":1}" | c> L`,
		},
		{text: "Person.id|Person.id|creationDate\n1|2|2010-01-02T03:04:05.006+0100\n", want: "1>2 @2010-01-02T02:04:05.006"},
		{text: "user,pal\n1,2\n3,4\n", want: "1>2 | 3>4"},
		{text: "root 1\n1 2\n2 3\n", want: "root>1 | 1>2 | 2>3"},
		{text: "from,to\na,b\nfrom,to\nb,c\n", want: "a>b | b>c"},
		{text: "source target\nsource a\n", want: "source>target | source>a", options: Options{Header: new(false)}},
		{
			text: "a,b,x,1500\n", want: "a>b @1970-01-01T00:00:01.5",
			options: Options{Columns: []string{"from", "to", "-", "time"}, TimeUnit: time.Millisecond},
		},
		{text: "from,to,date\na,b,03/04/2020\na,b,13/04/2020 1:02 PM\n", want: "a>b @2020-04-03T00:00:00 | a>b @2020-04-13T13:02:00"},
		{
			text: "from,to,time\na,b,2020-01-01 10:00:00 -05\na,b,20200101T100000Z\n",
			want: "a>b @2020-01-01T15:00:00 | a>b @2020-01-01T10:00:00",
		},
		{text: "from,to,ID,n\na,b, 007 ,1\n", want: "a>b n=1 #007 | b>a n=1 #007", options: Options{EdgeKey: "id", Undirected: true}},
		{text: "from,to,time\na,b,5\n", want: "a>b #5 @1970-01-01T00:00:05", options: Options{EdgeKey: "time"}},
		{text: "a b x\n", want: "a>b #x", options: Options{EdgeKey: "ref", Columns: []string{"from", "to", "ref"}}},
		{text: "from,to,key\na,b,k\n", want: "v> | a>b #k", options: Options{EdgeKey: "key", Vertices: "key\nv\n"}},
		{text: "from,to,key,edge_key,delete\na,b,k,l,true\n", want: `a>b delete=true edge_key="l" key="k"`},
		{text: "from,to,:EDGE_KEY\na,b,'=k\na,b,\na,b, k \n", want: "a>b #=k | a>b | a>b #k"},
		{text: "from,to,:EDGE_KEY,:EDGE_KEY:int\na,b,k,1\n", want: "a>b :EDGE_KEY=1 #k"},
		{
			text: `<graphml><key id="d" attr.type="date"/><graph><node id="a"><data key="d">soon</data></node></graph></graphml>`,
			want: `a> d="soon"`,
		},
		{text: "from,to,:EDGE_KEY(json)\n" + `a,b,"""k\r"""`, want: "a>b #k\r"},
		{
			text: "from,to,time,n,:DELETE\na,b,1,7,\na,b,2,NA,TRUE\n",
			want: "a>b n=7 @1970-01-01T00:00:01 | a>b delete @1970-01-01T00:00:02",
		},
		{text: `{"from":"a","to":"b",":EDGE_KEY":"k","key":"p"}`, want: `a>b key="p" #k`},
		{
			text: `{"id":"v"}` + "\n" + `{"from":"a","to":"b","id":1.50}` + "\n" + `{"from":"a","to":"b","properties":{"id":"x","n":1}}`,
			want: "v> | a>b #1.50 | a>b n=1 #x", options: Options{EdgeKey: "id"},
		},
		{
			text: ` { "from" : "x", "fr\u006fm" : "\u00e9\"" , "to" : "b" , "n" : 1 , "properties" : { "n" : -2.50 , "o" : null, "l" : [ 1 ] } }`,
			want: `é">b l=[1] n=-2.5 o=null`,
		},
		{text: `<graphml><graph><edge id="e1" source="a" target="b"/></graph></graphml>`, want: "a>b"},
		{text: `<graphml><graph><edge id="e1" source="a" target="b"/></graph></graphml>`, want: "a>b #e1", options: Options{EdgeKey: "id"}},
		{
			text: `<graphml><key id="d0" attr.name="ref" attr.type="long"/><graph>` +
				`<edge source="a" target="b"><data key="d0">7</data></edge></graph></graphml>`,
			want: "a>b #7", options: Options{EdgeKey: "ref"},
		},
		{text: "from,to,date:date\na,b,2020-03-14\n", want: "a>b @2020-03-14T00:00:00"},
		{text: "from,to,time:datetime\na,b,2020-06-01T09:00:00+02:00[Europe/Paris]\n", want: "a>b @2020-06-01T07:00:00"},
		{text: "a b\nc\nd e\n", want: "a>b | d>e", options: Options{SkipBad: true}},
	} {
		if got, err := read(t, test.text, test.options); err != nil || got != test.want {
			t.Errorf("%q:\n got %s (%v)\nwant %s", test.text, got, err, test.want)
		}
	}
}

func TestWhatIsWrongOrInDoubtIsNamed(t *testing.T) {
	for _, test := range []struct {
		text, want string
		options    Options
	}{
		{text: "a b\n\nc\n", want: "f:3: the row has 1 fields"},
		{text: "from,to\na,\n", want: "f:2: the edge has no end"},
		{text: "from,to\na,\"b\nc,d\n", want: "f:2: a quote is opened", options: Options{SkipBad: true}},
		{text: "\"a\"b,c\nd,e\nf,g\n", want: "f:1: a quoted field goes on", options: Options{Delimiter: ','}},
		{text: "a b 1082040961\n", want: "-columns from,to,time"},
		{text: "a b 1 2\n", want: "name them, as in -columns"},
		{text: "a b knows\n", want: `the weight "knows" is not a number`},
		{text: "source target\nsource a\n", want: "-header=false"},
		{text: "parent,child\nann,bo\n", want: "-header=false"},
		{text: "a b 03/04/2020\n", want: "-date-order dmy", options: columns("from,to,time")},
		{text: "a b 20200304\n", want: "-date-order ymd", options: columns("from,to,time")},
		{text: "a b 2020-02-30\n", want: "is not a time", options: columns("from,to,time")},
		{text: "a b 1600000000000\n", want: "-time-unit ms", options: columns("from,to,time")},
		{text: "a b\n", want: "must include from and to", options: columns("x,y")},
		{text: "from;to;n\na;b;1.234\na;c;1,5\n", want: "both decimal points and decimal commas"},
		{text: "%%MatrixMarket matrix coordinate pattern general\n2 2 2\n1 2\n", want: "ends after 1 entries"},
		{text: `{"from":"a","to":"b","time":1}` + "\n" + `{"from":"a","to":"c"}`, want: "f:2: this edge has no time"},
		{text: "from;to;n\na;b;1.200\na;c;7\n", want: "decimals or thousands"},
		{text: "from,to\na,b\n", want: `no column "id" for -edge-key; its columns are "from", "to"`, options: Options{EdgeKey: "id"}},
		{text: "from,to,:EDGE_KEY,:EDGE_KEY\na,b,k,l\n", want: "two columns called"},
		{text: "from,to,id\na,b,1\na,b, \n", want: `f:3: the edge has no "id" for -edge-key`, options: Options{EdgeKey: "id"}},
		{text: `{"from":"a","to":"b"}`, want: `f:1: the edge has no "id"`, options: Options{EdgeKey: "id"}},
		{text: "src,dst\na,b\n", want: `"src", which is the row's "from"`, options: Options{EdgeKey: "src"}},
		{text: "from,to,id,:EDGE_KEY\na,b,1,k\n", want: "leave out -edge-key", options: Options{EdgeKey: "id"}},
		{text: `{"from":"a","to":"b","id":1,":EDGE_KEY":"k"}`, want: "leave out -edge-key", options: Options{EdgeKey: "id"}},
		{text: "from,to,id\na,b," + strings.Repeat("k", 5000), want: "f:2: an edge key of 5000 bytes", options: Options{EdgeKey: "id"}},
		{text: "%%MatrixMarket matrix coordinate pattern general\n", want: "no column for -edge-key", options: Options{EdgeKey: "id"}},
		{text: "from,to,:EDGE_KEY\na,b,k\n", want: "f:2: this edge has a key, but -parallel", options: Options{Parallel: true}},
		{
			text: "from,to,time,:DELETE\na,b,1,\na,b,2,true\n", want: "f:3: this row is a delete, but -parallel",
			options: Options{Parallel: true, SkipBad: true},
		},
		{text: "from,to,:DELETE\na,b,true\n", want: "f:2: a delete needs a time"},
		{text: "from,to,time,n,:DELETE\na,b,1,7,true\n", want: `f:2: a delete takes no properties; leave its "n" empty`},
		{text: "from,to,time,:DELETE\na,b,1,maybe\n", want: "write true for a delete"},
		{text: `{"key":"a",":EDGE_KEY":"k"}`, want: "a vertex cannot have an :EDGE_KEY"},
		{text: `{"from":"a","to":"b","n":` + strings.Repeat("[", 1<<20), want: "not one JSON object"},
		{text: `{"from":"a","to":"b","d":{"$temporal":"date","value":"soon"}}`, want: `in the field "d", "soon" is not a date`},
		{text: "from,to,born:date\na,b,2020-02-30\n", want: `f:2: in the column "born", "2020-02-30" is not a date`},
		{text: "from,to,born:date\na,b,03/04/2020\n", want: "-date-order dmy"},
		{text: "from,to,t:datetime{timezone:Mars}\na,b,2020-01-01\n", want: "name one such as Europe/Paris"},
		{text: "", want: "has no edges", options: Options{EdgeKey: "id"}},
		{text: "PK\x03\x04", want: "zip archive"},
	} {
		if got, err := read(t, test.text, test.options); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%q: got %s (%v); want %q", test.text, got, err, test.want)
		}
	}
}
