package fault

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestImpossibleLinesNameTheFix(t *testing.T) {
	require.NoError(t, Line{}.Validate())
	require.NoError(t, Line{Uplink: 1, Loss: 0.99}.Validate())
	require.ErrorContains(t, Line{Uplink: -1}.Validate(), "zero for no bound")
	for _, loss := range []float64{-0.1, 1, 2, math.NaN(), math.Inf(1)} {
		require.ErrorContains(t, Line{Loss: loss}.Validate(), "0.02 for 2%")
	}
}
