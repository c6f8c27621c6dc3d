package experiment_test

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/mesh"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
	"github.com/ringway-p2p/ringway/testnet/experiment"
)

func smallSurvey() experiment.Survey {
	return experiment.Survey{Overlays: []overlay.Overlay{pon.New(), mesh.New()}, Sizes: []int{2, 3}, Holders: 1, Lookups: 1}
}

func TestASurveyTakesEachOverlayAtEachSize(t *testing.T) {
	var networks []string
	s := smallSurvey()
	s.Progress = func(name string, peers int, _ string) { networks = append(networks, fmt.Sprint(name, peers)) }
	var out strings.Builder
	require.NoError(t, s.Run(t.Context(), &out))
	require.Equal(t, []string{"pon2", "pon3", "mesh2", "mesh3"}, slices.Compact(networks))
	require.Regexp(t, `Overlay +pon +pon +mesh +mesh\n *Peers +2 +3 +2 +3\n`, out.String())
}

func TestBadSettingsNameTheFix(t *testing.T) {
	for want, spoil := range map[string]func(*experiment.Survey){
		"one or more Overlays": func(s *experiment.Survey) { s.Overlays = nil },
		"none of them nil":     func(s *experiment.Survey) { s.Overlays[1] = nil },
		"each at least 1":      func(s *experiment.Survey) { s.Sizes[1] = 0 },
		"give Holders":         func(s *experiment.Survey) { s.Holders = 0 },
		"Lookups of at least":  func(s *experiment.Survey) { s.Lookups = -1 },
		"Table, JSON or SVG":   func(s *experiment.Survey) { s.Format = -1 },
	} {
		s := smallSurvey()
		spoil(&s)
		require.ErrorContains(t, s.Run(t.Context(), io.Discard), want)
	}
	require.ErrorContains(t, experiment.Papers{Peers: 499}.Run(t.Context(), io.Discard), "give at least 500")
}
