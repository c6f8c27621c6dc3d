package ringway_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// TestReadmeProgram builds the program in a module of its own, outside the checkout.
func TestReadmeProgram(t *testing.T) {
	const module = "github.com/ringway-p2p/ringway"
	read := func(name string) string {
		data, err := os.ReadFile(name)
		require.NoError(t, err)
		return string(data)
	}
	_, program, found := strings.Cut(read("README.md"), "```go\n")
	require.True(t, found)
	program, _, _ = strings.Cut(program, "```")
	checkout, err := os.Getwd()
	require.NoError(t, err)

	// Borrowing our own requirements stands in for go mod tidy, which would
	// need the network.
	dir := t.TempDir()
	for name, text := range map[string]string{
		"main.go": program,
		"go.mod":  strings.Replace(read("go.mod"), module, "example.com/hello", 1),
		"go.sum":  read("go.sum"),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	goTool := func(args ...string) string {
		command := exec.CommandContext(t.Context(), "go", args...)
		command.Dir, command.Env = dir, append(os.Environ(), "GOPROXY=off", "GOWORK=off")
		out, err := command.CombinedOutput()
		require.NoError(t, err, "%s", out)
		return string(out)
	}
	goTool("mod", "edit", "-require", module+"@v0.0.0", "-replace", module+"="+checkout)
	require.Contains(t, goTool("run", "."), "found the provider: true")
}
