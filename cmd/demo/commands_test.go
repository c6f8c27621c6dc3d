package main

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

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
	other := launch(t, first.joined("share", two)...)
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

	sharer.stop(os.Interrupt)
	out, _ = finish(t, other.joined("find", "films")...)
	require.Contains(t, out, "No shared file")
	out, err = finish(t, other.joined("get", "both.txt", "-o", target)...)
	require.NoError(t, err, out)
	left, err := os.ReadDir(target)
	require.NoError(t, err)
	require.Len(t, left, 3)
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

func body(t *testing.T, url string) string {
	response, err := http.Get(url)
	require.NoError(t, err)
	defer response.Body.Close()
	read, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return string(read)
}

func TestANodeOnATestnetServesHTTP(t *testing.T) {
	net := launch(t, "testnet", "--hosts", "5", "--overlay", "supervised-debruijn", "--ui")
	node := launch(t, net.joined("node", "--http", "0", "--metrics", "127.0.0.1:0")...)
	_, id, _ := strings.Cut(node.ready.Addresses[0], "/p2p/")
	require.Contains(t, body(t, net.ready.UI+"/state"), id)
	require.Contains(t, body(t, node.ready.HTTP+"/routing/v1/dht/closest/peers/"+id), id)
	metrics := body(t, node.ready.Metrics)
	require.Regexp(t, `ringway_links\S* 5\n`, metrics)
	require.Regexp(t, `ringway_request_duration_seconds_count\S*operation="locate"\S* 1\n`, metrics)
	net.stop(os.Interrupt)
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
	live, dead := launch(t, "node", "--data", data, "--network", "other"), launch(t, "node", "--data", used)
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
		"give --name one word":                     {"chat", "--name", "two words"},
		"give floc, prop-g or prop-o after the":    {"node", "--overlay", "can+x"},
	} {
		out, err := finish(t, args...)
		require.Error(t, err, advice)
		require.Contains(t, out, advice)
	}
}
