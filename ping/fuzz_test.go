package ping_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/ping"
)

func FuzzLabels(f *testing.F) {
	f.Add("0123456789abcdef", "7654321089abcdef")
	f.Fuzz(func(t *testing.T, a, b string) {
		there, known := ping.ParseLabel(a).Distance(ping.ParseLabel(b))
		back, _ := ping.ParseLabel(b).Distance(ping.ParseLabel(a))
		if known {
			require.Equal(t, there, back)
			require.GreaterOrEqual(t, there, time.Duration(0))
		}
	})
}
