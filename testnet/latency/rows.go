package latency

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

const (
	// maxSpan bounds the rows and the columns of a file, leaving room for
	// titles and labels.
	maxSpan      = maxSites + 64
	maxLineBytes = 256 << 10
)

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
