package race

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet/fault"
)

var (
	tinyStage = parameters{hosts: 6, links: homeLinks, seed: 1}
	tinyHome  = homeParameters{line: fault.Line{Uplink: homeUplink}, valueBytes: 10_000, span: 4 * time.Second, loads: "0.25"}
)

func mustHomeCourse(t *testing.T) *homeCourse {
	c, err := newHomeCourse(tinyStage, tinyHome)
	require.NoError(t, err)
	return c
}

func TestALightLoadOnHomeLinesIsCarried(t *testing.T) {
	c, dir := mustHomeCourse(t), t.TempDir()
	all := raceHome(t, c, homeContenders, archive(dir))
	t.Log(homeTable(c, all))
	require.Len(t, all, len(homeContenders))
	for _, s := range all {
		r := s.points[0]
		require.Equal(t, len(c.puts(r.load)), r.Stored, s.name)
		require.Positive(t, r.Sampled, s.name)
		require.Equal(t, r.Sampled, r.ReadBack, s.name)
		require.Zero(t, r.Busy.Failed+r.Quiet.Failed, s.name)
		require.Greater(t, r.Sent, float64(2*r.Stored*c.valueBytes), s.name)
	}

	require.NoError(t, writeHomePlots(filepath.Join(dir, "home.svg"), c, all))
	for _, name := range []string{"home-goodput.svg", "home-lookups.svg"} {
		svg, err := os.ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
		var image struct {
			Points []struct{} `xml:"circle"`
		}
		require.NoError(t, xml.Unmarshal(svg, &image))
		require.Len(t, image.Points, len(all))
		require.NotContains(t, string(svg), "NaN")
	}
}

func TestPutsArriveAtTheOfferedRate(t *testing.T) {
	c := mustHomeCourse(t)
	require.Equal(t, c.puts(30), mustHomeCourse(t).puts(30))
	require.InEpsilon(t, 30*6*250_000/9*4/10_000, len(c.puts(30)), 0.05)
}

func TestBacklogsAndFailuresEarnNothing(t *testing.T) {
	c := mustHomeCourse(t)
	require.InDelta(t, 2500, c.goodput([]outcome{{took: time.Second}}), 0)
	require.InDelta(t, 1000, c.goodput([]outcome{{arrival: arrival{at: time.Second}, took: 9 * time.Second}}), 0)
	require.Equal(t, lookupScore{Times: []time.Duration{homeDeadline}, Failed: 1}, scoreLookups([]outcome{{took: time.Millisecond}}))
}

func TestBadHomeFlagsNameTheFix(t *testing.T) {
	for want, spoil := range map[string]func(*homeParameters){
		"use a rate such as":  func(p *homeParameters) { p.line.Uplink = 0 },
		"0.02 for 2%":         func(p *homeParameters) { p.line.Loss = 2 },
		"-value is 0; use 1":  func(p *homeParameters) { p.valueBytes = 0 },
		"-span is 0s; use 1s": func(p *homeParameters) { p.span = 0 },
		"use rising numbers":  func(p *homeParameters) { p.loads = "2,1" },
		"lower -loads":        func(p *homeParameters) { p.loads = "1e9" },
	} {
		p := tinyHome
		spoil(&p)
		_, err := newHomeCourse(tinyStage, p)
		require.ErrorContains(t, err, want)
	}
}
