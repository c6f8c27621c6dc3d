package main

import (
	"encoding/json"
	"encoding/xml"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func tempFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "input")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestSimReportsEveryOverlay(t *testing.T) {
	out, err := run(t.Context(), "sim", "--overlay", "pon,oscar,debruijn,hypercube", "--peers", "1,60", "--holders", "1", "--lookups", "200", "--json")
	require.NoError(t, err, out)
	var reports []struct {
		Overlay               string
		Hops, Stretch, Degree struct{ Mean, Median, Max float64 }
		Diameter              int
		Fallbacks             float64 `json:"fallback_share"`
		JoinMessages          float64 `json:"join_messages"`
	}
	require.NoError(t, json.Unmarshal([]byte(out), &reports))
	require.Len(t, reports, 8)
	for i := 0; i < len(reports); i += 2 {
		alone, r := reports[i], reports[i+1]
		require.Zero(t, alone.Hops.Max, r.Overlay)
		require.InDelta(t, 2.5, r.Hops.Mean, 1.5, r.Overlay)
		require.GreaterOrEqual(t, r.Stretch.Median, 0.99, r.Overlay)
		require.InDelta(t, 3, r.Diameter, 1, r.Overlay)
		require.Less(t, r.Fallbacks, 0.02, r.Overlay)
		require.Greater(t, r.JoinMessages, r.Degree.Mean, r.Overlay)
	}
}

func TestSimPlotsWellFormedSVG(t *testing.T) {
	out, err := run(t.Context(), "sim", "--overlay", "debruijn", "--peers", "10,20", "--format", "svg")
	require.NoError(t, err, out)
	lines := 0
	for decoder := xml.NewDecoder(strings.NewReader(out)); ; {
		token, err := decoder.Token()
		if err != nil {
			require.ErrorIs(t, err, io.EOF)
			break
		}
		if element, ok := token.(xml.StartElement); ok && element.Name.Local == "polyline" {
			lines++
		}
	}
	require.Equal(t, strings.Count(out, `font-weight="bold"`), lines, "one line in each panel")
	require.Positive(t, lines)
}

func TestSimNamesWhatIsWrong(t *testing.T) {
	for want, args := range map[string][]string{
		"give --overlay one of":         {"--overlay", "chord"},
		"--peers 0 is out of range":     {"--peers", "0"},
		"give --format table":           {"--format", "png"},
		"give WithBase 2 to 32":         {"--overlay", "debruijn", "--base", "1"},
		"--base would do nothing":       {"--overlay", "can", "--base", "4"},
		"no such file":                  {"--names", filepath.Join(t.TempDir(), "missing")},
		"it has no names":               {"--names", tempFile(t, "\n \n")},
		"line 2 is 2000 bytes long":     {"--names", tempFile(t, "a\n"+strings.Repeat("b", 2000))},
		`there is no experiment "nope"`: {"papers", "nope"},
	} {
		_, err := run(t.Context(), append([]string{"sim"}, args...)...)
		require.ErrorContains(t, err, want)
	}
}
