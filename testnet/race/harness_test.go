package race

import (
	"encoding/xml"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var small = parameters{hosts: 10, ops: 30, links: "memory", seed: 1}

func mustCourse(t *testing.T, p parameters) *course {
	c, err := newCourse(p)
	require.NoError(t, err)
	return c
}

func TestCourseIsRepeatableAndGivesNoShortcuts(t *testing.T) {
	c := mustCourse(t, small)
	require.Equal(t, c, mustCourse(t, small))

	keys := map[string]bool{}
	for _, j := range slices.Concat(c.providers, c.values, c.absent, c.crashProviders, c.crashValues, c.lateValues, c.coldProviders, c.warmProviders, c.warmValues) {
		require.NotEqual(t, j.writer, j.reader)
		keys[j.key] = true
	}
	require.Len(t, keys, 9*c.ops)

	require.Len(t, c.victims, c.hosts/5)
	for _, j := range slices.Concat(c.crashProviders, c.crashValues, c.lateValues) {
		require.NotContains(t, c.victims, j.reader)
	}
}

func TestBadFlagsNameTheFix(t *testing.T) {
	for want, p := range map[string]parameters{
		"use memory, quic or tcp": {hosts: 10, ops: 1, links: "udp"},
		"-hosts is 1; use 5":      {hosts: 1, ops: 1, links: "quic"},
		"-ops is 0; use 1":        {hosts: 10, links: "quic"},
		"a relative path":         {hosts: 10, ops: 1, links: "quic", matrix: "absent.csv"},
	} {
		_, err := newCourse(p)
		require.ErrorContains(t, err, want)
	}
	_, err := pickContenders(contenders, "kad, chord")
	require.ErrorContains(t, err, `unknown contender "chord"; choose from kad,`)
}

func TestSavedResultsServeOnlyTheirOwnCourse(t *testing.T) {
	saved, c := archive(t.TempDir()), mustCourse(t, small)
	want := result{Connections: 9, Provide: measurement{Times: []time.Duration{time.Second}, Bytes: 7}}
	require.NoError(t, saved.save(c, kad.name, want))

	got, err := saved.load(c)
	require.NoError(t, err)
	require.Equal(t, map[string]result{kad.name: want}, got)

	reseeded := small
	reseeded.seed++
	got, err = saved.load(mustCourse(t, reseeded))
	require.NoError(t, err)
	require.Empty(t, got)

	require.NoError(t, os.WriteFile(saved.path(c.id(), kad.name), []byte("{"), 0o600))
	_, err = saved.load(c)
	require.ErrorContains(t, err, "delete it and race kad again")
}

func TestTableComparesWithTheBetterBaselineOfEachFigure(t *testing.T) {
	scored := func(provide time.Duration, connections float64) result {
		times := []time.Duration{9 * provide, provide, provide / 2}
		return result{Provide: measurement{Times: times}, Connections: connections}
	}
	got := table(mustCourse(t, small), []contender{kad, kadOptimistic, {name: challenger}}, map[string]result{
		kad.name:           scored(time.Second, 100),
		kadOptimistic.name: scored(400*time.Millisecond, 200),
		challenger:         scored(100*time.Millisecond, 50),
	})
	require.Contains(t, got, "| Provide, median | 1000 ms | 400 ms | 100 ms | 0.250 |")
	require.Contains(t, got, "| Provide, p95 | 9000 ms | 3600 ms | 900 ms | 0.250 |")
	require.Contains(t, got, "| Provide, succeeded | 3/30 | 3/30 | 3/30 | – |")
	require.Contains(t, got, "| GetValue, median | – | – | – | – |")
	require.Contains(t, got, "| Connections a host | 100 | 200 | 50 | 0.500 |")
}

func TestPlotDrawsEachResultInEachPanel(t *testing.T) {
	r := result{Provide: measurement{Times: []time.Duration{0, time.Second}}}
	var image struct {
		Panels []struct {
			Curves []struct {
				Points string `xml:"points,attr"`
			} `xml:"polyline"`
		} `xml:"g"`
	}
	require.NoError(t, xml.Unmarshal([]byte(plot(map[string]result{kad.name: r, challenger: r})), &image))
	require.Len(t, image.Panels, 6)
	provide := image.Panels[1].Curves
	require.Len(t, provide, 2)
	require.Equal(t, "48,107 178,30 ", provide[0].Points, "half are done at the first tick, and all at the third of five")
}
