package compat

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAReleasedNetworkUpgrades(t *testing.T) {
	program := buildPeer(t)
	for _, overlay := range []string{"pon", "oscar", "debruijn"} {
		t.Run(overlay+"/one at a time", func(t *testing.T) { upgradeOneAtATime(releasedNetwork(t, program, overlay)) })
		t.Run(overlay+"/all at once", func(t *testing.T) { upgradeAllAtOnce(releasedNetwork(t, program, overlay)) })
	}
}

func upgradeOneAtATime(n *network) {
	// The two clients stay as they are, so every step has both kinds of peer.
	oldClient, newClient := n.addClient(n.released, "old-client"), n.addClient(n.today, "new-client")
	n.check()
	for step, server := range n.servers {
		n.t.Log("upgrading", server.name)
		if step%2 == 0 {
			server.leave()
		} else {
			server.kill()
		}
		server.start(n.t, n.today)
		n.awaitRing()
		n.withdraw(server, "first")
		eachKind := []*member{server, n.servers[(step+1)%serverCount], oldClient, newClient}
		for _, author := range eachKind {
			n.write(author, fmt.Sprint("step", step))
		}
		n.checkFrom(eachKind)
	}
	n.check()
}

// upgradeAllAtOnce leaves only the datastores to go by. One at a time, a peer that
// misread its own would be mended by the others.
func upgradeAllAtOnce(n *network) {
	for _, server := range n.servers {
		server.kill()
	}
	for _, server := range n.servers {
		server.start(n.t, n.today)
	}
	n.awaitRing()
	n.addClient(n.released, "old-client")
	n.check()
}

func TestAReleaseReadsTodaysStoreOnlyInItsOwnFormat(t *testing.T) {
	program := buildPeer(t)
	_, releasedFormat := storeValue(t, program.released)
	m, todaysFormat := storeValue(t, program.today)

	released := exec.CommandContext(t.Context(), program.released, m.flags...)
	released.Stdin = strings.NewReader("get key\n")
	printed, err := released.CombinedOutput()
	if releasedFormat == todaysFormat {
		require.NoError(t, err, "%s", printed)
		require.Contains(t, string(printed), `"Found":["value"]`)
	} else {
		require.Error(t, err, "%s", printed)
		require.Contains(t, string(printed), "upgrade Ringway")
	}

	// Either way, the release leaves it whole.
	m.start(t, program.today)
	found, err := m.try("get key")
	require.NoError(t, err)
	require.Equal(t, []string{"value"}, found)
}

// storeValue returns a member that has left, with one value in its datastore.
func storeValue(t *testing.T, binary string) (m *member, format string) {
	m = newMember(t, "keeper", "-overlay", "pon")
	m.start(t, binary)
	_, err := m.try("put key value")
	require.NoError(t, err)
	found, err := m.try("format")
	require.NoError(t, err)
	m.leave()
	return m, found[0]
}
