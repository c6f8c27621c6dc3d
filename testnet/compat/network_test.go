package compat

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	// Ten servers with three holders do not all know one another as neighbours.
	serverCount = 10
	// stepLimit bounds the wait for one condition. Nothing is renewed, so a
	// record that is lost stays lost, however long that is.
	stepLimit = time.Minute
)

// A network is real processes on 127.0.0.1, and what they should all be able to read.
type network struct {
	builds
	t                *testing.T
	overlay          string
	servers, clients []*member
	// want has the right answer to each command that reads.
	want map[string][]string
	// version counts the writes of the one value that all authors share.
	version int
}

// releasedNetwork has only released servers, each of which has written under the
// tags "first" and "second".
func releasedNetwork(t *testing.T, program builds, overlay string) *network {
	n := &network{builds: program, t: t, overlay: overlay, want: map[string][]string{"send key hello": {"HELLO"}}}
	for i := range serverCount {
		n.servers = append(n.servers, n.join(n.released, fmt.Sprint("server", i)))
	}
	n.awaitRing()
	for _, server := range n.servers {
		n.write(server, "first")
		n.write(server, "second")
	}
	n.check()
	return n
}

// join alone names a bootstrap peer: a member that returns has only its datastore.
func (n *network) join(binary, name string, flags ...string) *member {
	m := newMember(n.t, name, append(flags, "-overlay", n.overlay)...)
	if len(n.servers) == 0 {
		m.start(n.t, binary)
	} else {
		m.start(n.t, binary, "-bootstrap", n.servers[0].listen+"/p2p/"+n.servers[0].id)
	}
	n.want["address "+m.id] = []string{m.info()}
	return m
}

func (n *network) addClient(binary, name string) *member {
	client := n.join(binary, name, "-client")
	n.clients = append(n.clients, client)
	return client
}

// write leaves a record of each kind under a tag, and withdrawals beside them.
func (n *network) write(author *member, tag string) {
	key := author.name + "/" + tag + "/"
	n.version++
	version := fmt.Sprintf("%04d", n.version)
	for _, command := range []string{
		"provide " + key, "provide " + key + "gone", "unprovide " + key + "gone",
		"publish " + key + "é " + tag, "publish " + key + "gone " + tag, "unpublish " + key + "gone",
		"put " + key + " " + tag, "put shared " + version,
	} {
		n.expect(author, command, nil)
	}
	entry := []string{fmt.Sprintf("%sé=%s by %s", key, tag, author.id)}
	maps.Copy(n.want, map[string][]string{
		"providers " + key: {author.info()}, "providers " + key + "gone": nil,
		"names " + key: entry, "watch " + key: entry,
		"get " + key: {tag}, "get shared": {version},
	})
}

// withdraw takes back the provider record and the name of an earlier write.
func (n *network) withdraw(author *member, tag string) {
	key := author.name + "/" + tag + "/"
	n.expect(author, "unprovide "+key, nil)
	n.expect(author, "unpublish "+key+"é", nil)
	n.want["providers "+key], n.want["names "+key] = nil, nil
	delete(n.want, "watch "+key)
}

// check has every peer read everything.
func (n *network) check() { n.checkFrom(slices.Concat(n.servers, n.clients)) }

func (n *network) checkFrom(readers []*member) {
	for _, command := range slices.Sorted(maps.Keys(n.want)) {
		for _, reader := range readers {
			n.expect(reader, command, n.want[command])
		}
	}
}

func (n *network) expect(m *member, command string, want []string) {
	n.await(func() error {
		switch found, err := m.try(command); {
		case err != nil:
			return fmt.Errorf("%s: %s: %w", m.name, command, err)
		case !slices.Equal(found, want):
			return fmt.Errorf("%s: %s: found %q, want %q", m.name, command, found, want)
		}
		return nil
	})
}

// awaitRing waits until each server is ready, and owns the arc up to the next.
func (n *network) awaitRing() {
	n.await(func() error {
		ends := map[string]string{}
		for _, server := range n.servers {
			arc, err := server.try("arc")
			if err != nil {
				return fmt.Errorf("%s: %w", server.name, err)
			}
			ends[arc[0]] = arc[1]
		}
		starts := slices.Sorted(maps.Keys(ends))
		for i, start := range starts {
			if len(starts) != serverCount || ends[start] != starts[(i+1)%serverCount] {
				return fmt.Errorf("the servers' arcs make no ring: %v", ends)
			}
		}
		return nil
	})
}

// await tries again, since a read is certain only while the ring is still, and
// Oscar's peers move as records arrive.
func (n *network) await(condition func() error) {
	poll := time.Tick(20 * time.Millisecond)
	for deadline := time.Now().Add(stepLimit); ; <-poll {
		if err := condition(); err == nil || time.Now().After(deadline) {
			require.NoError(n.t, err)
			return
		}
	}
}
