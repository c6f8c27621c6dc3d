package main

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/chat"
)

func writeFile(t *testing.T, path string, content io.Reader) {
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
	file, err := os.Create(path)
	require.NoError(t, err)
	_, err = io.Copy(file, content)
	require.NoError(t, errors.Join(err, file.Close()))
}

func hashOf(t *testing.T, path string) []byte {
	file, err := os.Open(path)
	require.NoError(t, err)
	defer file.Close()
	digest := sha256.New()
	_, err = io.Copy(digest, file)
	require.NoError(t, err)
	return digest.Sum(nil)
}

func TestShareFindAndGet(t *testing.T) {
	one, two, target, size := t.TempDir(), t.TempDir(), t.TempDir(), int64(20<<20)
	if *long {
		size = 1 << 30
	}
	writeFile(t, filepath.Join(one, "Films", "Amélie.bin"), io.LimitReader(rand.NewChaCha8([32]byte{}), size))
	for dir, notes := range map[string]string{one: "one", two: "two"} {
		writeFile(t, filepath.Join(dir, "notes.txt"), strings.NewReader(notes))
		writeFile(t, filepath.Join(dir, "both.txt"), strings.NewReader(""))
	}
	require.NoError(t, os.Symlink(filepath.Join(two, "notes.txt"), filepath.Join(one, "link")))

	first := launch(t, "node", "--overlay", "oscar", "--network", "files")
	sharer := launch(t, first.joined("share", one, "--data", filepath.Join(one, "data"))...)
	writeFile(t, filepath.Join(two, "build", "left out"), strings.NewReader(""))
	other := launch(t, first.joined("share", two, "--exclude", filepath.Join(two, "build"))...)
	first.stop(syscall.SIGTERM)

	out, err := finish(t, sharer.joined("find")...)
	require.NoError(t, err, out)
	require.Regexp(t, `^\w+ +0  both.txt\n\w+ +\d+  Films/Amélie.bin\n(\w+ +3  notes.txt\n){2}$`, out)

	film, getter := filepath.Join(target, "Amélie.bin"), command(t, other.joined("get", "FILMS/AME\u0301LIE.BIN", "-o", target)...)
	require.NoError(t, getter.Run())
	require.Equal(t, hashOf(t, filepath.Join(one, "Films", "Amélie.bin")), hashOf(t, film))
	t.Logf("the fetch of %d MiB used %+v", size>>20, getter.ProcessState.SysUsage())
	out, _ = finish(t, other.joined("get", "both.txt", "-o", film)...)
	require.Contains(t, out, "exists already")

	out, err = finish(t, other.joined("get", "notes.txt")...)
	require.Error(t, err)
	contents := regexp.MustCompile(`baf\w+`).FindAllString(out, -1)
	require.Len(t, contents, 2, out)
	out, err = finish(t, other.joined("get", contents[1], "-o", filepath.Join(target, "notes"))...)
	require.NoError(t, err, out)

	out, _ = finish(t, other.joined("find", "--glob", "*.BIN")...)
	require.Regexp(t, `^\w+ +\d+  Films/Amélie.bin\n$`, out)
	tree := filepath.Join(t.TempDir(), "tree")
	out, err = finish(t, other.joined("get", "films/", "--recursive", "-o", tree)...)
	require.NoError(t, err, out)
	require.Equal(t, hashOf(t, film), hashOf(t, filepath.Join(tree, "Amélie.bin")))

	sharer.stop(os.Interrupt)
	out, _ = finish(t, other.joined("find", "films")...)
	require.Contains(t, out, "No shared file")
	out, err = finish(t, other.joined("get", "both.txt", "-o", target)...)
	require.NoError(t, err, out)
	left, err := os.ReadDir(target)
	require.NoError(t, err)
	require.Len(t, left, 3)
}

func TestASingleFileIsSharedAfterAWarning(t *testing.T) {
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, ".env"), strings.NewReader("1"))
	writeFile(t, filepath.Join(dir, "beside it"), strings.NewReader("2"))
	sharer := launch(t, "share", filepath.Join(dir, ".env"))
	sharer.logged("Warning: about to share hidden files: .env")
	out, err := finish(t, sharer.joined("find")...)
	require.NoError(t, err)
	require.Regexp(t, `^\w+ +1  .env\n$`, out)
	out, err = finish(t, sharer.joined("get", ".env")...)
	require.NoError(t, err, out)
}

func TestASecondSignalLeavesAtOnce(t *testing.T) {
	dir, node := t.TempDir(), launch(t, "node")
	writeFile(t, filepath.Join(dir, "file"), strings.NewReader("1"))
	sharer := launch(t, node.joined("share", dir)...)
	// A peer that is paused holds up the withdrawal.
	require.NoError(t, node.Process.Signal(syscall.SIGSTOP))
	require.Eventually(t, func() bool { return sharer.Process.Signal(os.Interrupt) != nil || sharer.log.has("Leaving at once") }, time.Minute, 2*echoTime)
	require.Error(t, sharer.Wait())
	sharer.logged("Withdrawing 1 files")
}

func TestARestartedShareWithdrawsWhatHasGone(t *testing.T) {
	dir, node := t.TempDir(), launch(t, "node")
	writeFile(t, filepath.Join(dir, "gone"), strings.NewReader("1"))
	writeFile(t, filepath.Join(dir, "kept"), strings.NewReader("1"))
	args := node.joined("share", dir, "--data", t.TempDir())
	killed := launch(t, args...)
	require.NoError(t, errors.Join(killed.Process.Kill(), os.Remove(filepath.Join(dir, "gone"))))
	require.Error(t, killed.Wait())
	launch(t, args...)
	out, err := finish(t, node.joined("find")...)
	require.NoError(t, err)
	require.Regexp(t, `^\w+ +1  kept\n$`, out)
}

func TestChatGoesOnWithoutItsFirstMemberAndAKilledOne(t *testing.T) {
	first := launch(t, "chat", "--name", "first")
	second, third := launch(t, first.joined("chat", "--name", "second")...), launch(t, first.joined("chat", "--name", "third")...)
	third.say(" /mgs second mistyped")
	third.expect(`"error"`)
	second.expect(`"joined","name":"third"`)
	third.say("/who")
	third.expect(`"members":\["first","second"\]`)
	third.say("/msg second for you")
	second.expect(`"whispered","name":"third".*"for you"`)

	require.NoError(t, third.Process.Kill())
	second.say("still here")
	first.expect(`"said","name":"second".*"still here"`)

	fourth := launch(t, second.joined("chat", "--name", "fourth")...)
	first.say("/quit")
	require.NoError(t, first.Wait())
	second.expect(`"left","name":"first"`)
	fourth.say("carrying on")
	second.expect(`"said","name":"fourth".*"carrying on"`)
}

func TestChatShowsNoControlCodes(t *testing.T) {
	var out bytes.Buffer
	c := &conversation{console: console{Writer: &out}}
	c.show(chat.Event{Kind: chat.Said, Name: "x", Text: "\x1b]0;title\a\n<y> forged"})
	require.Equal(t, "<x> �]0;title��<y> forged\n", out.String())
}

func TestASupervisorComesBackWithItsFolder(t *testing.T) {
	args := []string{"node", "--supervisor", "--overlay", "supervised-hypercube", "--data", t.TempDir()}
	supervisor := launch(t, args...)
	member := launch(t, "node", "--overlay", "supervised-hypercube", "--bootstrap", supervisor.ready.Addresses[0])
	supervisor.stop(syscall.SIGTERM)
	require.Equal(t, supervisor.ready, launch(t, args...).ready)
	launch(t, member.joined("node")...)
}

func TestErrorsSayWhatToDo(t *testing.T) {
	data := t.TempDir()
	used := t.TempDir()
	live, dead := launch(t, "node", "--data", data, "--network", "other"), launch(t, "node", "--data", used, "--http", "0")
	dead.stop(os.Interrupt)
	address, _, _ := strings.Cut(live.ready.Addresses[0], "/p2p/")
	for advice, args := range map[string][]string{
		"check that one is running":                dead.joined("find"),
		"lacks /p2p/":                              {"node", "--bootstrap", address},
		"is no multiaddr":                          {"node", "--bootstrap", "localhost:4001"},
		"give --network other --overlay pon":       {"node", "--bootstrap", live.ready.Addresses[0]},
		"to join it, give":                         live.joined("find", "--overlay", "can"),
		"give --listen another":                    {"node", "--listen", address},
		"give --network default --overlay pon, or": {"node", "--data", used, "--overlay", "can"},
		"is in use: stop the peer":                 {"node", "--data", data},
		"the port of --http":                       {"node", "--http", filepath.Base(address)},
		"give --bootstrap the address":             {"find"},
		"demo find lists the names":                live.joined("get", "missing"),
		"give a folder to share":                   {"share", "missing"},
		"start demo node --supervisor":             {"node", "--overlay", "supervised-debruijn"},
		"like 2Mbit":                               {"testnet", "--bandwidth", "fast"},
		"give one of them":                         {"testnet", "--rtt", "1ms", "--matrix", "file"},
		"is no pattern":                            {"find", "--glob", "[a"},
		"cannot read the key":                      {"node", "--key", "missing"},
		"is no CID":                                {"routing", "provide", "hello"},
		"check that it is running":                 {"status", dead.ready.HTTP},
		"give --name one word":                     {"chat", "--name", "two words"},
		"give floc, prop-g or prop-o after the":    {"node", "--overlay", "can+x"},
	} {
		out, err := finish(t, args...)
		require.Error(t, err, advice)
		require.Contains(t, out, advice)
	}
}
