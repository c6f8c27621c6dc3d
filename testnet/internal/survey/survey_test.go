package survey

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

func TestAnArcsShareTellsASliverFromTheWholeRing(t *testing.T) {
	half := overlay.At(1 << 63)
	for arc, want := range map[overlay.Arc]float64{
		{}:                              0,
		{From: half, To: half + "x"}:    0,
		{From: half, To: overlay.At(0)}: 0.5,
		{From: half + "x", To: half}:    1,
		{From: half, To: half}:          1,
	} {
		require.Equal(t, want, shareOf(arc), "%q", arc)
	}
}

func TestRunReportsItsStages(t *testing.T) {
	var stages []string
	_, err := Run(t.Context(), Config{
		Config:   sim.Config{Overlay: pon.New()},
		Peers:    2,
		Lookups:  1,
		Names:    []string{"a name"},
		Progress: func(stage string) { stages = append(stages, stage) },
	})
	require.NoError(t, err)
	require.Equal(t, []string{"growing to 1", "growing to 2", "settling", "publishing the names", "measuring"}, stages)
}
