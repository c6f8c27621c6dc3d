package survey

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/pon"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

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
