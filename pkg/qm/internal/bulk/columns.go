package bulk

import (
	"crypto/rand"
	"math"
	"slices"
	"strings"

	"github.com/yoregraph/yoregraph/internal/contract/cells"
	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// maxUnpackedBytes limits the size of a batch's cells, counted once for each row that has them. Many
// rows may share one entry, so without it a small request could stand for any amount of work.
const maxUnpackedBytes = 256 << 20

var errUnpackedSize = fault.New(fault.Invalid,
	"the batch's cells, counted for each row, are over the limit of %d MiB; send fewer rows in a batch", maxUnpackedBytes>>20)

// column is one property of a batch's rows. It is logged in the form in which it was sent.
type column struct {
	logged *shardrpc.Column // for all the rows
	packed cells.Column     // reads logged.Cells, if that is set
}

func (c *column) size(row int) int {
	if c.logged.GetCells() != nil {
		return len(c.packed.At(row))
	}
	return len(c.logged.GetValues()[row])
}

func (c *column) pick(chosen []uint32) *shardrpc.Column {
	return &shardrpc.Column{Name: c.logged.GetName(), Values: pick(c.logged.GetValues(), chosen), Cells: c.packed.Pick(chosen)}
}

// parseColumns checks the rows' types, edge keys and properties, and works out the size of each row's.
func (b *Batch) parseColumns() (err error) {
	asked := b.asked
	rows := len(asked.GetFrom())
	if rows*len(asked.GetColumns())*framingBytes > maxUnpackedBytes {
		return errUnpackedSize
	}
	for _, edgeType := range asked.GetTypes() {
		if err := props.CheckType(edgeType); err != nil {
			return err
		}
	}
	b.types, err = openCells("type_cells", asked.GetTypeCells(), rows, checkType)
	if err != nil {
		return err
	}
	b.edgeKeys, err = openCells("edge_keys", asked.GetEdgeKeys(), rows, props.CheckEdgeKey)
	if err != nil {
		return err
	}
	packedByName := make(map[string]bool, len(asked.GetColumns()))
	for _, sent := range asked.GetColumns() {
		wasPacked, seen := packedByName[sent.GetName()]
		if seen && (wasPacked || sent.GetCells() != nil) {
			return fault.New(fault.Invalid, "the batch has two columns called %q; merge them", sent.GetName())
		}
		packedByName[sent.GetName()] = sent.GetCells() != nil
		parsed, err := parseColumn(sent, rows)
		if err != nil {
			return err
		}
		b.columns = append(b.columns, parsed)
	}
	return b.measureRows()
}

func checkType(edgeType string) error {
	if err := props.CheckType(edgeType); err != nil {
		return err
	}
	return props.CheckText(edgeType)
}

func checkCells(name string, sent *rpc.Cells, rows int) error {
	if err := cells.Check(sent, rows); err != nil {
		return fault.New(fault.Invalid, "the batch's column %q is malformed: %v", name, err)
	}
	return nil
}

// storedCells returns a column of values with every entry in its stored form. A value has several
// protobuf encodings, and a date several spellings, but shards compare values by their bytes.
func storedCells(name string, sent *rpc.Cells, rows int) (*rpc.Cells, error) {
	if err := checkCells(name, sent, rows); err != nil {
		return nil, err
	}
	if _, err := openCells(name, sent, rows, props.CheckStored); err == nil {
		return sent, nil
	}
	stored := &rpc.Cells{Codes: sent.GetCodes()}
	opened := cells.Open(sent)
	for entry := range opened.Entries() {
		canonical, err := props.Canonical(name, entry)
		if err != nil {
			return nil, err
		}
		stored.Data = append(stored.Data, canonical...)
		stored.Lengths = append(stored.Lengths, uint32(len(canonical)))
	}
	return stored, nil
}

// openCells checks the shape of a packed column, and each of its entries.
func openCells(name string, sent *rpc.Cells, rows int, check func(entry string) error) (cells.Column, error) {
	if err := checkCells(name, sent, rows); err != nil {
		return cells.Column{}, err
	}
	opened := cells.Open(sent)
	for entry := range opened.Entries() {
		if err := check(entry); err != nil {
			return cells.Column{}, err
		}
	}
	return opened, nil
}

func parseColumn(sent *rpc.Column, rows int) (c column, err error) {
	name := sent.GetName()
	if err := props.CheckName("property name", name); err != nil {
		return c, err
	}
	c.logged = &shardrpc.Column{Name: name, Cells: sent.GetCells()}
	switch {
	case sent.GetCells() != nil && len(sent.GetValues()) > 0:
		return c, fault.New(fault.Invalid, "the column %q has both values and cells; send one of them", name)
	case sent.GetCells() != nil:
		c.logged.Cells, err = storedCells(name, sent.GetCells(), rows)
		c.packed = cells.Open(c.logged.GetCells())
		return c, err
	case len(sent.GetValues()) != rows:
		return c, fault.New(fault.Invalid, "the column %q has %d values for %d rows", name, len(sent.GetValues()), rows)
	}
	c.logged.Values = make([][]byte, rows)
	for row, value := range sent.GetValues() {
		c.logged.Values[row], err = props.EncodeValue(name, value)
		if err != nil {
			return c, err
		}
	}
	return c, nil
}

// measureRows checks each row's properties as a whole, and fills in cellBytes.
func (b *Batch) measureRows() error {
	hasTypes, hasKeys := b.asked.GetTypeCells() != nil, b.asked.GetEdgeKeys() != nil
	if len(b.columns) == 0 && !hasTypes && !hasKeys {
		return nil
	}
	b.cellBytes = make([]uint32, len(b.asked.GetFrom()))
	total := 0
	for row := range b.cellBytes {
		size := 0
		for i := range b.columns {
			size += b.columns[i].size(row)
		}
		if size > 0 && b.deletes(row) {
			return fault.New(fault.Invalid, "row %d of the batch deletes its edge, and so takes no properties", row)
		}
		size += framingBytes * len(b.columns)
		if err := props.CheckSize(size); err != nil {
			return err
		}
		if hasTypes {
			size += len(b.types.At(row)) + framingBytes
		}
		if hasKeys {
			size += len(b.edgeKeys.At(row)) + framingBytes
		}
		b.cellBytes[row] = uint32(size)
		total += size
	}
	if total > maxUnpackedBytes {
		return errUnpackedSize
	}
	return nil
}

// checkKeyPrefix checks a batch in which every row is an edge of its own.
func checkKeyPrefix(asked *rpc.LoadBatchRequest) error {
	const maxPrefix = 32 // every row stores it, and maxUnpackedBytes does not count it
	switch prefix := asked.GetEdgeKeyPrefix(); {
	case prefix == "":
		return nil
	case asked.GetEdgeKeys() != nil:
		return fault.New(fault.Invalid, "the batch has both edge_keys and an edge_key_prefix; send one of them")
	case slices.Contains(asked.GetDeletes(), true):
		return fault.New(fault.Invalid, "a row with an edge_key_prefix is a new edge, so it cannot be a delete; send edge_keys")
	case len(prefix) > maxPrefix || strings.TrimRight(prefix, "0123456789") != prefix:
		// With a digit at its end, the keys of one prefix could be those of another.
		return fault.New(fault.Invalid, "an edge_key_prefix must be short, and not end in a digit; send the one from BeginLoad")
	case uint64(asked.GetFirstRow())+uint64(len(asked.GetFrom())) > math.MaxUint32:
		return fault.New(fault.Invalid, "a load with an edge_key_prefix has at most %d rows; split it", uint32(math.MaxUint32))
	}
	return props.CheckText(asked.GetEdgeKeyPrefix())
}

// NewKeyPrefix draws the start of the edge keys of one load. It has 70 random bits, so the chance
// that any two of a million loads get the same one is below one in a billion.
func NewKeyPrefix() string {
	const letters = 14 // of five bits each
	return strings.ToLower(rand.Text()[:letters]) + "-"
}
