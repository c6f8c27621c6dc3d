package guarantees

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/testnet"
)

// absent stands for the value of a key that has none.
const absent = "(not found)"

// A tally makes requests, and sorts their outcomes. It is safe for concurrent use.
type tally struct {
	lab *lab
	// lag comes between the replacing or withdrawing of a record and its reading.
	lag time.Duration

	mu       sync.Mutex
	requests int
	// failed are errors that say so, and wrong are answers that are not true.
	failed, wrong []error
}

func (l *lab) tally() *tally { return &tally{lab: l} }

func (t *tally) String() string {
	return fmt.Sprintf("of %d requests, %d failed and %d got a false answer", t.requests, len(t.failed), len(t.wrong))
}

// note reports whether all was well.
func (t *tally) note(node *testnet.Node, what string, err error, got, want string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.requests++
	if err != nil {
		t.failed = append(t.failed, fmt.Errorf("host %d, %s: %w", node.Index, what, err))
	} else if got != want {
		t.wrong = append(t.wrong, fmt.Errorf("host %d, %s: got %.80s, want %.80s", node.Index, what, got, want))
	}
	return err == nil && got == want
}

// write notes the outcome of a write, and reports whether it was acknowledged.
func (t *tally) write(node *testnet.Node, what string, err error) bool {
	return t.note(node, what, err, "", "")
}

func (t *tally) put(node *testnet.Node, key, value string) bool {
	return t.write(node, "put "+key, node.Router.PutValue(t.lab.Context(), "/v/"+key, []byte(value)))
}

func (t *tally) provide(node *testnet.Node, key string) bool {
	return t.write(node, "provide "+key, node.Router.Provide(t.lab.Context(), fixture.CID(key), true))
}

func (t *tally) unprovide(node *testnet.Node, key string) bool {
	return t.write(node, "unprovide "+key, node.Router.Unprovide(t.lab.Context(), fixture.CID(key)))
}

func (t *tally) publish(node *testnet.Node, name, value string) bool {
	return t.write(node, "publish "+name, node.Router.Publish(t.lab.Context(), name, []byte(value)))
}

func (t *tally) unpublish(node *testnet.Node, name string) bool {
	return t.write(node, "unpublish "+name, node.Router.Unpublish(t.lab.Context(), name))
}

func (t *tally) get(node *testnet.Node, key, want string) {
	value, err := node.Router.GetValue(t.lab.Context(), "/v/"+key)
	if errors.Is(err, libp2prouting.ErrNotFound) {
		value, err = []byte(absent), nil
	}
	t.note(node, "get "+key, err, string(value), want)
}

// find takes a failure for an empty answer, as FindProvidersAsync makes every caller do.
func (t *tally) find(node *testnet.Node, key string, want ...peer.ID) {
	var found []peer.ID
	for provider := range node.Router.FindProvidersAsync(t.lab.Context(), fixture.CID(key), 0) {
		found = append(found, provider.ID)
	}
	t.note(node, "find "+key, nil, fmt.Sprint(found), fmt.Sprint(want))
}

// list wants each entry as name=value.
func (t *tally) list(node *testnet.Node, prefix string, want ...string) {
	var (
		found   []string
		failure error
	)
	for entry, err := range node.Router.Prefix(t.lab.Context(), prefix) {
		if failure = err; err == nil {
			found = append(found, entry.Name+"="+string(entry.Value))
		}
	}
	t.note(node, "list "+prefix, failure, fmt.Sprint(len(found), found), fmt.Sprint(len(want), slices.Sorted(slices.Values(want))))
}

// exercise has writers store, replace and withdraw records of each kind under a
// prefix, while readers check each step that was acknowledged.
func (t *tally) exercise(prefix string, rounds int, writers, readers []*testnet.Node) *tally {
	briskly(rounds, func(i int) {
		key, writer, reader := fmt.Sprint(prefix, "/", i, "/"), nth(writers, i), nth(readers, i+1)
		t.get(reader, key, absent)
		if t.put(writer, key, "old") && t.put(writer, key, "new") {
			time.Sleep(t.lag)
			t.get(reader, key, "new")
		}
		if t.provide(writer, key) {
			t.find(reader, key, writer.Host.ID())
		}
		if t.publish(writer, key, "entry") {
			t.list(reader, key, key+"=entry")
		}
		if t.unpublish(writer, key) {
			time.Sleep(t.lag)
			t.list(reader, key)
		}
	})
	return t
}

func some(errs []error) error { return errors.Join(errs[:min(len(errs), 3)]...) }

// checkTrue logs the figures, and allows failures but no false answer.
func (t *tally) checkTrue(what string) {
	t.lab.Helper()
	t.lab.Logf("%s: %v", what, t)
	assert.NoError(t.lab, some(t.wrong), what)
}

// checkClean allows neither.
func (t *tally) checkClean(what string) {
	t.lab.Helper()
	t.checkTrue(what)
	assert.NoError(t.lab, some(t.failed), what)
}

// requireClean is for the requests that only set the stage.
func (t *tally) requireClean() {
	t.lab.Helper()
	require.NoError(t.lab, some(slices.Concat(t.failed, t.wrong)))
}

func keyAt(i int) string { return fmt.Sprint("key/", i) }

// putAll stores one value under so many keys.
func (l *lab) putAll(writers []*testnet.Node, keys int, value string) {
	l.Helper()
	t := l.tally()
	briskly(keys, func(i int) { t.put(nth(writers, i), keyAt(i), value) })
	t.requireClean()
}

// getAll reads back what putAll stored.
func (l *lab) getAll(reader *testnet.Node, keys int, value string) *tally {
	t := l.tally()
	briskly(keys, func(i int) { t.get(reader, keyAt(i), value) })
	return t
}
