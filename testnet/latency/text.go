package latency

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	// maxSpan bounds the rows and the columns of a file, leaving room for
	// titles and labels.
	maxSpan      = maxSites + 64
	maxLineBytes = 256 << 10
)

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// readText reads at most maxBytes and returns them with "\n" ending each line.
func readText(r io.Reader) (string, error) {
	raw, err := io.ReadAll(io.LimitReader(r, maxBytes+1))
	if err != nil {
		return "", err
	}
	if len(raw) > maxBytes {
		return "", fmt.Errorf("larger than %d MiB; keep fewer sites or fewer decimals", maxBytes>>20)
	}
	text, err := decode(raw)
	if err != nil || strings.ContainsRune(text, 0) {
		return "", errors.New("not UTF-8 or UTF-16 text; unpack it, or save it as CSV in UTF-8")
	}
	return lineEnds.Replace(text), nil
}

// decode follows a byte-order mark, and without one knows UTF-16 by the zero
// half of its first character. Other bytes pass unchanged: a legacy code page
// can only affect labels.
func decode(raw []byte) (string, error) {
	unmarked := encoding.Nop
	switch {
	case len(raw) >= 2 && raw[0] == 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case len(raw) >= 2 && raw[1] == 0:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(unmarked.NewDecoder()), raw)
	return string(text), err
}

// row is a run of cells that remembers its place in the file.
type row struct {
	line   int // counted from 1
	offset int // how many cells of the line come before these
	cells  []string
}

// errorAt describes a fault in the row's ith cell.
func (r row) errorAt(i int, fault string) error {
	return fmt.Errorf("row %d, column %d: %s", r.line, r.offset+i+1, fault)
}

// splitRows returns the rows that are not blank, without trailing empty cells.
func splitRows(text string) ([]row, error) {
	if err := checkLineLengths(text); err != nil {
		return nil, err
	}
	var rows []row
	reader := newCellReader(text, findSeparator(text))
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if err != nil {
			return nil, err
		}
		if cells = trimCells(cells); len(cells) == 0 {
			continue
		}
		line, _ := reader.FieldPos(0)
		if len(rows) == maxSpan || len(cells) > maxSpan {
			return nil, fmt.Errorf("row %d: too many rows or columns; keep at most %d sites", line, maxSites)
		}
		rows = append(rows, row{line: line, cells: slices.Clone(cells)})
	}
}

// checkLineLengths refuses a huge line before it is cut into millions of cells.
func checkLineLengths(text string) error {
	number := 0
	for line := range strings.Lines(text) {
		if number++; len(line) > maxLineBytes {
			return fmt.Errorf("row %d: longer than %d KiB; give each site its own line", number, maxLineBytes>>10)
		}
	}
	return nil
}

func trimCells(cells []string) []string {
	end := 0
	for i := range cells {
		if cells[i] = strings.TrimSpace(cells[i]); cells[i] != "" {
			end = i + 1
		}
	}
	return cells[:end]
}

// findSeparator returns the separator that cuts most numbers out of the text's
// first lines. A tie goes against the comma, which may be a decimal mark.
func findSeparator(text string) rune {
	sample := text[:min(len(text), 2*maxLineBytes)]

	best, most := ',', 0
	for _, separator := range "\t;|, " {
		numbers := 0
		reader := newCellReader(sample, separator)
		for cells, err := reader.Read(); err == nil; cells, err = reader.Read() {
			if len(cells) > 1 {
				numbers += countNumbers(trimCells(cells))
			}
		}
		if numbers > most {
			best, most = separator, numbers
		}
	}
	return best
}

func newCellReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = separator
	reader.FieldsPerRecord = -1
	reader.LazyQuotes = true
	reader.ReuseRecord = true
	// Runs of spaces align columns, but runs of tabs enclose empty cells.
	reader.TrimLeadingSpace = separator != '\t'
	return reader
}
