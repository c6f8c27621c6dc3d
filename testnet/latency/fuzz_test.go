package latency_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet/latency"
)

func FuzzReadMatrix(f *testing.F) {
	f.Add("site,a,b\na,0,1.5\nb,1.5,0\n")
	f.Add("0;2,5\r\n2,5;0")
	f.Fuzz(func(t *testing.T, text string) {
		if model, err := latency.ReadMatrix(strings.NewReader(text), 1); err == nil {
			require.Positive(t, model.RTT(0, 1))
			require.Equal(t, model.RTT(0, 1), model.RTT(1, 0))
		}
	})
}
