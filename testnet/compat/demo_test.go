package compat

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheDemoFollowsARelease(t *testing.T) {
	demo := build(t, "./cmd/demo")
	t.Run("data folder", func(t *testing.T) { reopenDataFolder(t, demo) })
	t.Run("commands and flags", func(t *testing.T) {
		released := usage(t, demo.released, "")
		require.Contains(t, released, "node --bootstrap")
		require.Subset(t, usage(t, demo.today, ""), released)
	})
}

func reopenDataFolder(t *testing.T, demo builds) {
	data, shared := t.TempDir(), t.TempDir()
	start := func(binary string, args ...string) (p *process, ready map[string]any) {
		p = launch(t, binary, append(args, "--data", data, "--json")...)
		require.NoError(t, json.Unmarshal(p.readLine(), &ready))
		return p, ready
	}
	// A port that the system chose could be another's by the time that the demo returns.
	require.NoError(t, os.WriteFile(filepath.Join(data, "listen.txt"), []byte(lastingAddress(t)+"\n"), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(shared, "old.txt"), []byte("content"), 0o600))
	sharer, before := start(demo.released, "share", shared)
	ask := func(binary string, args ...string) (result map[string]any) {
		printed := output(t, binary, append(append(args, "--json"), strings.Fields(before["join"].(string))...)...)
		require.NoError(t, json.Unmarshal([]byte(printed), &result), "not one result: %q", printed)
		return result
	}
	listing := ask(demo.released, "find")
	require.Subset(t, ask(demo.today, "find"), listing)

	// A sharer that is killed withdraws nothing, and a node publishes nothing.
	sharer.kill()
	node, after := start(demo.today, "node")
	require.Subset(t, after, before, "the identity, the port and the network stay")
	require.Equal(t, listing, ask(demo.released, "find"))

	// The next share withdraws what the folder lists as shared before.
	node.kill()
	require.NoError(t, os.Rename(filepath.Join(shared, "old.txt"), filepath.Join(shared, "new.txt")))
	start(demo.today, "share", shared)
	require.Equal(t, "new.txt", ask(demo.released, "find")["name"])

	copied := filepath.Join(t.TempDir(), "copy")
	fetched := ask(demo.released, "get", "new.txt", "-o", copied)
	require.Equal(t, listing["cid"], fetched["cid"])
	require.NoError(t, os.Remove(copied))
	require.Subset(t, ask(demo.today, "get", "new.txt", "-o", copied), fetched)
}

var (
	helpFlag     = regexp.MustCompile(`(?m)^ +((?:-\w, )?--[\w-]+)`)
	helpCommands = regexp.MustCompile(`(?s)Available Commands:\n(.*?)\n\n`)
)

// usage lists the flags of a command and of those under it, each after its command.
func usage(t *testing.T, binary, command string) (flags []string) {
	help := output(t, binary, strings.Fields(command+"--help")...)
	for _, match := range helpFlag.FindAllStringSubmatch(help, -1) {
		for flag := range strings.SplitSeq(match[1], ", ") {
			flags = append(flags, command+flag)
		}
	}
	if match := helpCommands.FindStringSubmatch(help); match != nil {
		for line := range strings.Lines(match[1]) {
			flags = append(flags, usage(t, binary, command+strings.Fields(line)[0]+" ")...)
		}
	}
	return flags
}
