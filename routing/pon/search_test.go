package pon

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestACellThatHasLostALinkSearchesLessOften(t *testing.T) {
	fresh, lost := &cell{pause: firstPause}, &cell{pause: firstPause, lost: true}
	for _, gained := range []bool{true, false} {
		require.Greater(t, lost.nextPause(gained), fresh.nextPause(gained))
	}
	lost.pause = lastPause
	require.Equal(t, lastPause, lost.nextPause(false))
}
