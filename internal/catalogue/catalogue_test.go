package catalogue

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/floc"
	"github.com/ringway-p2p/ringway/routing/hypercube"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
	"github.com/ringway-p2p/ringway/routing/prop"
)

func TestSeedsKeepTheirOverlays(t *testing.T) {
	require.Equal(t, []string{
		"pon", "oscar", "debruijn", "hypercube", "floc", "debruijn+floc", "mesh", "mesh+prop-o",
		"hypercube+prop-g", "prr", "land", "can", "supervised-hypercube", "supervised-debruijn",
	}, Names())
	require.Len(t, All(), len(Names()))
	require.Equal(t, floc.Over(debruijn.New(), floc.WithFudge(2)), All()[5])
	require.Equal(t, All()[:3], Principal())
}

func TestSettingsReachTheOverlaysThatHaveThem(t *testing.T) {
	settings := Settings{Base: 4, Candidates: 8, TwoPhase: true}
	for name, want := range map[string]overlay.Overlay{
		"pon":                  pon.New(pon.WithBase(4)),
		"hypercube":            hypercube.New(hypercube.WithProximity(8)),
		"debruijn+floc+prop-g": prop.G(floc.Over(debruijn.New(debruijn.WithBase(4), debruijn.WithTwoPhase()))),
	} {
		got, err := settings.Named(name)
		require.NoError(t, err)
		require.Equal(t, want, got, name)
	}
}

func TestABadNameGetsTheChoices(t *testing.T) {
	for name, want := range map[string]string{
		"":           `no overlay "": give --overlay one of pon, oscar,`,
		"chord+floc": `no overlay "chord"`,
		"pon+":       `no add-on ""`,
		"pon+mesh":   `no add-on "mesh": give floc, prop-g or prop-o after the plus`,
	} {
		_, err := Settings{}.Named(name)
		require.ErrorContains(t, err, want)
	}
}
