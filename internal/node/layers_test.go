package node

import (
	"go/build"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// layers are in the order in which they may import each other. Those that share a row may not.
var layers = [][]string{
	{"fixture", "lru"}, {"lsm"}, {"store"}, {"recorddb"}, {"sched"}, {"diskqueue"},
	{"nettime"}, {"wire"}, {"rpc/flow"}, {"rpc"}, {"membership"}, {"membership/lifecycle"}, {"forward"}, {"storage"},
	{"antientropy"}, {"quorum"}, {"witness"}, {"admission"}, {"providers", "watch", "messaging", "moves", "signposts"}, {"overlayhost"}, {"node"},
}

func TestALayerKnowsOnlyThoseBeforeIt(t *testing.T) {
	const module = "github.com/ringway-p2p/ringway/"
	allowed := []string{"protocol", "protocol/pb", "routing/overlay", "ping"}
	for _, row := range layers {
		for _, name := range row {
			layer, err := build.ImportDir("../"+name, 0)
			require.NoError(t, err)
			for _, imported := range slices.Concat(layer.Imports, layer.TestImports, layer.XTestImports) {
				own, ok := strings.CutPrefix(imported, module)
				// A layer's test helpers count as part of it. Only the wiring is tried with a real overlay.
				if dir, base := path.Split(own); strings.HasSuffix(base, "test") {
					own = strings.TrimSuffix(dir, "/")
				}
				if ok && own != "internal/"+name && (name != "node" || own != "routing/pon") {
					require.Contains(t, allowed, own, "%s imports %s", name, imported)
				}
			}
		}
		for _, name := range row {
			allowed = append(allowed, "internal/"+name)
		}
	}
}
