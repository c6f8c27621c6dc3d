package latency

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/ringway-p2p/ringway/internal/text"
)

// Limits on a matrix.
const (
	maxSites = 4096
	maxRTT   = time.Minute
)

// LoadMatrix is [ReadMatrix] for the file at path.
func LoadMatrix(path string, seed uint64) (Model, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("latency matrix: %w", err)
	}
	defer func() { _ = file.Close() }()

	m, err := readMatrix(file, seed)
	if err != nil {
		return nil, fmt.Errorf("latency matrix %s: %w", path, err)
	}
	return m, nil
}

// ReadMatrix returns a model built on a square table of round trips between
// sites, in milliseconds:
//
//	site,paris,tokyo,lima
//	paris,0,221.5,189
//	tokyo,221.5,0,243
//	lima,189,243,0
//
// The seed gives each host a random site and a last mile of 1 to 5 ms. A round
// trip is the mean of the table's two directions plus both last miles. The
// diagonal serves two hosts on one site; left empty, it is 0.
//
// The table may be a triangle, may have totals and columns of notes, and its rows may be in any
// order. Its header and labels are optional. Or the file may be a list, with a row such as
// "paris,tokyo,221.5" for each measurement. Sites are numbered in the order of the columns. In a list
// they go as in the triangle that it spells, or else by their first mention. Another order gives the
// same network, but a seed then draws other sites.
//
// A cell that is empty, negative, zero, 9999 or a word such as NaN takes the other direction's
// round trip. It is an error if that is missing too, unless both are zero and the two sites
// are alike in their distances to the others. A cell may have a unit, and so may a title, the corner
// or a list's column, as in "RTT (s)". A file without one must look like milliseconds.
//
// Text may be UTF-8 or UTF-16, separated by commas, semicolons, tabs, bars or spaces, with
// decimal points or decimal commas. Blank rows, and lines of text above and below the
// table, are skipped. The limits are 64 MiB, 4,096 sites and a minute for a round trip.
// Errors count rows and columns from 1, as they stand in the file.
func ReadMatrix(r io.Reader, seed uint64) (Model, error) {
	m, err := readMatrix(r, seed)
	if err != nil {
		return nil, fmt.Errorf("latency matrix: %w", err)
	}
	return m, nil
}

func readMatrix(r io.Reader, seed uint64) (*matrix, error) {
	if r == nil {
		return nil, errors.New("the reader is nil; pass the text of a matrix")
	}
	content, err := text.Read(r)
	if errors.Is(err, text.ErrTooLarge) {
		return nil, fmt.Errorf("%w; keep fewer sites or fewer decimals", err)
	}
	if err != nil {
		return nil, err
	}
	rows, err := splitRows(content)
	if err != nil {
		return nil, err
	}
	s, err := readPairs(rows)
	if s == nil && err == nil {
		s, err = readTable(rows)
	}
	if err != nil {
		return nil, err
	}
	rtts, err := s.roundTrips()
	if err != nil {
		return nil, err
	}
	return &matrix{hosts: dice(seed), sites: len(s.sites), rtts: rtts}, nil
}

type matrix struct {
	hosts dice
	sites int
	rtts  []time.Duration // row by row
}

func (m *matrix) RTT(a, b int) time.Duration {
	if a == b {
		return 0
	}
	diceA, diceB := m.hosts.of(a), m.hosts.of(b)
	siteA, siteB := diceA.below(m.sites), diceB.below(m.sites)
	between := (m.rtts[siteA*m.sites+siteB] + m.rtts[siteB*m.sites+siteA]) / 2
	return diceA.lastMile() + between + diceB.lastMile()
}
