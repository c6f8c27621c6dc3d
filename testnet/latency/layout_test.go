package latency

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestEverySampleMeansWhatTheCleanOneDoes(t *testing.T) {
	want, err := LoadMatrix("testdata/clean.csv", 1)
	require.NoError(t, err)
	paths, _ := filepath.Glob("testdata/*.csv")
	require.Len(t, paths, 11)
	for _, path := range paths {
		got, err := LoadMatrix(path, 1)
		if filepath.Base(path) == "seconds.csv" {
			require.ErrorContains(t, err, `"RTT (s)"`)
			text, _ := os.ReadFile(path)
			got, err = ReadMatrix(strings.NewReader("RTT (s)\n"+string(text)), 1)
		}
		require.NoError(t, err)
		require.Equal(t, want, got, path)
	}
}

func TestNamesAndTitlesSettleWhatAFileMeans(t *testing.T) {
	want, err := readMatrix(strings.NewReader("0,10,20\n10,0,30\n20,30,0"), 1)
	require.NoError(t, err)
	for _, text := range []string{
		"c,b,a,site\n20,10,0,a\n30,0,10,b\n0,30,20,c",
		"site,a,b,c,note\na,0,10,20,new\nb,,0,30\nc,,,0,slow",
		"land,site,a,b,c\nnorth,a,0,10,20\nnorth,b,10,0,30\nsouth,c,20,30,0",
		",site,a,b,c,Total\n0,a,0,10,20,30\n1,b,10,0,30,40\n2,c,20,30,0,50\nTotal,,30,40,50,120",
		"site,to a,to b,to c\n**b**,10,0,\n**a**,0,10,20\n**c**,20,30,0",
		"10,0,\n0,10,20\n20,30,0",
		",7,8,9\n7,0,10,20\n8,10,0,30\n9,20,30,0",
		"[[ 0 10 20]\n [10  0 30]\n [20 30  0]]",
		"0,0.01,0.02\n0.01,0,0.03\n0.02,0.03,0\nAll times in seconds",
		"src_port,src,dst_port,dst,rtt,avg_jitter\n1,a,1,c,20,3\n1,b,1,c,30,3\n1,a,1,b,10,3",
		",a,b,ms,pings\n0,a,b,10,5\n1,a,c,20,5\n2,b,c,30,5",
		",0,1,2\n0,,,\n1,10,,\n2,20,30,",
		",0,1,2\n0,10,20\n1,30\n2",
		"0,10,9999\n10,0,30\n20,30,9999",
		"from,to,rtt\na,b,10\na,c,20\nfrom,to,rtt\nb,c,30\nAverage,,20",
		"%%MatrixMarket matrix coordinate real symmetric\n3 3 6\n1 1 0\n2 2 0\n3 3 0\n2 1 10\n3 1 20\n3 2 30",
		"level_0,level_1,0\na,b,10\na,c,20\nb,c,30",
		"from,to,rtt\ncaf\u00e9,b,10\ncafe\u0301,c,20\nb,c,30",
	} {
		got, err := readMatrix(strings.NewReader(text), 1)
		require.NoError(t, err, text)
		require.Equal(t, want, got, text)
	}
	for text, fault := range map[string]string{
		"10,,\n,10,20\n20,30,":                              "another order",
		"c,b,a,site\n20,10,0,a\nabout 30,0,10,b\n0,30,20,c": "row 3, column 1",
		"from,to,rtt\na,b,about 10\nb,a,12\na,c,20\nb,c,30": "row 2, column 3",
	} {
		_, err := readMatrix(strings.NewReader(text), 1)
		require.ErrorContains(t, err, fault)
	}
}

func TestAPivotOfATriangleGoesByItsNames(t *testing.T) {
	want, err := LoadMatrix("testdata/clean.csv", 1)
	require.NoError(t, err)
	got, err := ReadMatrix(strings.NewReader("from,lagos,lima,osaka,perth\nlagos,,236,322,341\nlima,,,228,309\nosaka,0,0,0,131\noslo,118,204,251,287"), 1)
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func TestTitlesDeclareAUnitOnlyWhenTheyMeanTo(t *testing.T) {
	for title, want := range map[string]string{
		"rtt_us": "1µs", "RTT [s]": "1s", "Round trips in seconds": "1s", "latency (µs)": "1µs", "unit: secs": "1s", "ms, every 5 seconds": "1ms",
		"every 5 seconds": "0s", "Sites in US": "0s", "us-east": "0s", "region: us": "0s", "offices (eu/us)": "0s", "median of pings/s": "0s", "from/to": "0s", "sites": "0s",
	} {
		require.Equal(t, want, declaredUnit(title).String(), title)
	}
}

func TestSitesInOnePlaceMayBeNoTimeApart(t *testing.T) {
	m, err := readMatrix(strings.NewReader("0,0,80\n0,0,81\n80,81,0"), 1)
	require.NoError(t, err)
	require.Zero(t, m.rtts[1])
}

// A sample is a symmetric table, and the ways in which it is to be written.
type sample struct {
	*rapid.T
	millis         [][]int
	names          []string
	separator, gap string
	format         func(millis int) string
	title          string
}

func pick[T any](t *rapid.T, what string, choices ...T) T {
	return rapid.SampledFrom(choices).Draw(t, what)
}

func drawSample(t *rapid.T) sample {
	s := sample{T: t, names: []string{"oslo", "lagos", "lima", "osaka", "perth", "quito"}[:rapid.IntRange(4, 6).Draw(t, "sites")]}
	for a := range s.names {
		s.millis = append(s.millis, make([]int, len(s.names)))
		for b := range a {
			s.millis[a][b] = rapid.IntRange(40, 400).Draw(t, "rtt")
			s.millis[b][a] = s.millis[a][b]
		}
	}
	s.separator, s.gap = pick(t, "separator", ",", ";", "\t", " "), pick(t, "gap", "", "-", "NaN", "n/a", "-1", "0")
	if s.separator == " " && s.gap == "" {
		s.gap = "?"
	}
	switch unit := pick(t, "unit", "", "ms", " ms", "s", "title"); unit {
	case "s":
		s.format = func(millis int) string { return fmt.Sprint(float64(millis)/1000, "s") }
	case "title":
		s.title, s.format = "Round trips (us)\n", func(millis int) string { return fmt.Sprint(millis * 1000) }
	default:
		s.format = func(millis int) string { return fmt.Sprint(millis, unit) }
	}
	return s
}

func (s sample) check(rows [][]string) {
	text := s.title
	for _, cells := range rows {
		text += strings.Join(cells, s.separator) + "\n"
	}
	m, err := readMatrix(strings.NewReader(text), 1)
	require.NoError(s.T, err, text)
	var got []int
	for _, rtt := range m.rtts {
		got = append(got, int(rtt.Milliseconds()))
	}
	require.Equal(s.T, slices.Concat(s.millis...), got, text)
}

func (s sample) drawKept() (shape string, kept func(a, b int) bool) {
	shape = pick(s.T, "shape", "full", "one gap", "upper", "lower")
	diagonal, gapA, gapB := rapid.Bool().Draw(s.T, "diagonal"), rapid.IntRange(0, 3).Draw(s.T, "a"), rapid.IntRange(0, 3).Draw(s.T, "b")
	return shape, func(a, b int) bool {
		return a == b && diagonal || a != b && (shape != "one gap" || a != gapA || b != gapB) && (shape != "upper" || a < b) && (shape != "lower" || a > b)
	}
}

func TestEveryLayoutOfATableMeansTheSame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := drawSample(t)
		shape, kept := s.drawKept()
		ragged := (shape == "upper" || shape == "lower") && rapid.Bool().Draw(t, "ragged")
		labels, header := rapid.Bool().Draw(t, "labels"), rapid.Bool().Draw(t, "header")
		var rows [][]string
		for a, name := range s.names {
			var cells []string
			if labels {
				cells = append(cells, name)
			}
			for b := range s.names {
				if kept(a, b) {
					cells = append(cells, s.format(s.millis[a][b]))
				} else if !ragged {
					cells = append(cells, s.gap)
				}
			}
			rows = append(rows, cells)
		}
		if shape == "full" || labels && header && !ragged {
			rows = rapid.Permutation(rows).Draw(t, "rows")
		}
		if header && labels {
			rows = slices.Insert(rows, 0, append([]string{"site"}, s.names...))
		} else if header {
			rows = slices.Insert(rows, 0, s.names)
		}
		s.check(rows)
	})
}

func TestEveryLayoutOfAListMeansTheSame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := drawSample(t)
		shape, kept := s.drawKept()
		if shape == "one gap" || rapid.Bool().Draw(t, "numbered") {
			s.names = []string{"8", "9", "10", "11", "12", "13"}[:len(s.names)]
		}
		header := pick(t, "header", nil, []string{"a", "b", "time"}, []string{"from", "to", "rtt"}, []string{"count", "avg_rtt", "dst", "src", "max_rtt"})
		rows := [][]string{header}
		for a, from := range s.names {
			for b, to := range s.names {
				switch rtt := s.format(s.millis[a][b]); {
				case !kept(a, b):
				case len(header) > 3:
					rows = append(rows, []string{"10", rtt, to, from, "999"})
				default:
					rows = append(rows, []string{from, to, rtt})
				}
			}
		}
		s.check(rows)
	})
}

// The fuzzer seldom spells such near misses.
func TestAnyGridGivesAModelOrAnError(t *testing.T) {
	cell := rapid.SampledFrom([]string{"", "0", "1", "2", "20", "a", "b", "c", "-", "from", "to", "rtt", "Total", "5 ms", "%%MatrixMarket", "[["})
	rapid.Check(t, func(t *rapid.T) {
		var text strings.Builder
		for _, cells := range rapid.SliceOfN(rapid.SliceOfN(cell, 1, 5), 1, 6).Draw(t, "rows") {
			text.WriteString(strings.Join(cells, ",") + "\n")
		}
		if m, err := ReadMatrix(strings.NewReader(text.String()), 1); err == nil {
			require.Positive(t, m.RTT(0, 1))
		}
	})
}
