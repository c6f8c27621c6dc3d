package latency

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

const (
	header = "site,a,b,c\n"
	plain  = header + "a,0,12.5,80\nb,12.5,0,45.25\nc,80,45.25,0\n"
	bare   = "0,12.5,80\n12.5,0,45.25\n80,45.25,0\n"
)

func TestMatrixReadsTheSameHoweverItIsSaved(t *testing.T) {
	swap := func(text string, oldNew ...string) string { return strings.NewReplacer(oldNew...).Replace(text) }
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, mark).NewEncoder().String(plain)
		require.NoError(t, err)
		return text
	}
	want, err := ReadMatrix(strings.NewReader(plain), 1)
	require.NoError(t, err)

	for name, text := range map[string]string{
		"byte-order mark":       "\ufeff" + bare,
		"UTF-16LE":              utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":              utf16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE unmarked":     utf16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE unmarked":     utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"legacy code page":      swap(plain, "a", "Bogot\xe1"),
		"CRLF":                  swap(plain, "\n", "\r\n"),
		"CR":                    swap(plain, "\n", "\r"),
		"semicolons":            swap(plain, ",", ";"),
		"tabs":                  swap(plain, ",", "\t"),
		"spaces":                swap(plain, ",", "   "),
		"padded cells":          swap(plain, ",", " , "),
		"decimal commas":        swap(plain, ",", ";", ".", ","),
		"bare decimal commas":   swap(bare, ",", ";", ".", ","),
		"quoted decimal commas": swap(plain, "12.5", `"12,5"`, "45.25", `"45,25"`),
		"blank rows":            swap(plain, "\n", "\n\n,,,\n"),
		"margins":               "," + swap(plain, "\n", ",\n,"),
		"title and footnote":    "Round trips; ms, May 2024\n" + plain + "Measured by ping\n",
		"bare under a title":    "Round trips\n" + bare,
		"bare":                  bare,
		"header only":           "a,b,c\n" + bare,
		"sites named as units":  "us,in,s\n" + bare,
		"labels only":           strings.TrimPrefix(plain, header),
		"no corner":             strings.TrimPrefix(plain, "site,"),
		"numbered sites":        swap(plain, "a", "17", "b", "4", "c", "230"),
		"data frame":            swap(plain, "site", "", "a", "0", "b", "1", "c", "2"),
		"numbered header only":  "1,2,3\n" + bare,
		"empty diagonal":        swap(plain, ",0", ","),
		"bare empty diagonal":   ",12.5,80\n12.5,-,45.25\n80,45.25,\n",
	} {
		t.Run(name, func(t *testing.T) {
			got, err := ReadMatrix(strings.NewReader(text), 1)
			require.NoError(t, err)
			require.Equal(t, want, got)
		})
	}
}

func TestMalformedMatrixNamesPlaceAndCause(t *testing.T) {
	withRowB := func(b string) string { return "Title\n\n" + header + "a,0,1.5,2\n" + b + "\nc,2,3,0\n" }

	for want, text := range map[string]string{
		`row 5, column 4: "fast" is not a number`:            withRowB("b,1,0,fast"),
		`row 5, column 4: "134000" is over a minute`:         withRowB("b,1,0,134000"),
		`row 5, column 4: 2 values where other rows have 3`:  withRowB("b,1,0"),
		`row 5, column 5: 4 values where other rows have 3`:  withRowB("b,1,0,3,4"),
		`row 5, column 4: "1,234" has ',' where earlier`:     withRowB(`b,1,0,"1,234"`),
		`row 1, column 3: "1,234" may be a fraction`:         "0;5;1,234\n5;0;7\n1,234;7;0",
		`row 3, column 2: the table has 2 rows of 3 values`:  header + "a,0,1,2\nb,1,0,3",
		`if commas are decimal marks`:                        "0,0,12,5\n12,5,0,0",
		`row 2, column 1: "y" is not a number`:               "0,1,2\ny,0,3\n2,3,0",
		`row 3, column 1: found site "c" where the header`:   header + "a,0,1,2\nc,2,3,0\nz,1,0,3",
		`sites "a" and "c" have no round trip`:               header + "a,0,10,\nb,10,0,30\nc,-1,30,0",
		`sites "a" and "b" have no round trip`:               header + "a,0,0,200\nb,0,0,30\nc,200,30,0",
		`sites "b" and "c" have no round trip`:               "a,b,10\na,c,20",
		`may be seconds or milliseconds; name the unit`:      "0,0.12\n0.12,0",
		`may be microseconds or milliseconds`:                "0,12500\n12500,0",
		`no one column is plainly the round trip`:            "a,b,10,11\na,c,20,21\nb,c,30,31",
		`no rows of numbers`:                                 header,
		`not UTF-8 or UTF-16 text`:                           "PK\x03\x04\x14\x00",
		`row 1: too many rows or columns; keep at most 4096`: strings.Repeat("1,", 5000),
		`row 2: longer than 256 KiB; give each site its own`: header + strings.Repeat(",", maxLineBytes+1),
	} {
		_, err := ReadMatrix(strings.NewReader(text), 1)
		require.ErrorContains(t, err, want)
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestMatrixNeedsAReaderThatEnds(t *testing.T) {
	for want, r := range map[string]io.Reader{"larger than 64 MiB": endless{}, "the reader is nil": nil} {
		_, err := ReadMatrix(r, 1)
		require.ErrorContains(t, err, want)
	}
}

func TestLoadMatrixNamesTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "rtt.csv")
	_, err := LoadMatrix(path, 1)
	require.ErrorIs(t, err, fs.ErrNotExist)

	require.NoError(t, os.WriteFile(path, nil, 0o600))
	_, err = LoadMatrix(path, 1)
	require.ErrorContains(t, err, path+": no rows of numbers")

	require.NoError(t, os.WriteFile(path, []byte(plain), 0o600))
	m, err := LoadMatrix(path, 1)
	require.NoError(t, err)
	require.Positive(t, m.RTT(0, 1))
}

func FuzzAnyTextGivesAModelOrAnError(f *testing.F) {
	for _, text := range []string{plain, bare, "from,to,rtt\na,b,1ms", "1\n2 3", "0;2,5\r\n2,5;0", "", "0", "a\n0", "a,0\nb", ",\n,1", "\"", "\xff\xfe0"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if m, err := ReadMatrix(strings.NewReader(text), 1); err == nil {
			require.Positive(t, m.RTT(0, 1))
			require.Equal(t, m.RTT(0, 1), m.RTT(1, 0))
		}
	})
}
