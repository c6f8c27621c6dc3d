package ringway_test

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// A plain go mod tidy puts these in go.mod, from where they reach every application.
var devOnly = []string{
	"github.com/chromedp/chromedp",
	"github.com/chzyer/readline",
	"github.com/cockroachdb/pebble/v2",
	"github.com/ipfs/go-ds-pebble",
	"github.com/libp2p/go-libp2p-kad-dht",
	"github.com/libp2p/go-libp2p-pubsub",
	"github.com/libp2p/go-libp2p-routing-helpers",
	"github.com/schollz/progressbar/v3",
	"github.com/spf13/cobra",
	"go.opentelemetry.io/otel/exporters/prometheus",
}

func TestGoModHasOnlyTheLibrarysNeeds(t *testing.T) {
	goMod, err := os.ReadFile("go.mod")
	require.NoError(t, err)
	var required []string
	for _, module := range devOnly {
		if strings.Contains(string(goMod), module+" v") {
			required = append(required, module)
		}
	}
	require.Empty(t, required, "these belong in dev/go.mod alone: undo the change to go.mod and go.sum, "+
		"import them only in the folders of dev/folders.txt, and run .ci/tidy in place of go mod tidy")
}
