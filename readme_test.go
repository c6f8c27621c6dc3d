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
	read := func(path ...string) string {
		data, err := os.ReadFile(filepath.Join(path...))
		require.NoError(t, err)
		return string(data)
	}
	_, program, found := strings.Cut(read("README.md"), "```go\n")
	require.True(t, found)
	program, _, _ = strings.Cut(program, "```")
	checkout, err := os.Getwd()
	require.NoError(t, err)

	// Borrowing the requirements that this test was built with stands in for
	// go mod tidy, which would need the network.
	lender := "dev"
	if os.Getenv("GOWORK") == "off" {
		lender = "."
	}
	dir := t.TempDir()
	for name, text := range map[string]string{
		"main.go": program,
		"go.mod":  read(lender, "go.mod"),
		"go.sum":  read(lender, "go.sum"),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	goTool(t, dir, "mod", "edit", "-module", "example.com/hello", "-require", module+"@v0.0.0", "-replace", module+"="+checkout)
	require.Contains(t, goTool(t, dir, "run", "."), "found the provider: true")
}

// goTool runs the go command offline, on the module in dir alone.
func goTool(t *testing.T, dir string, args ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), "go", args...)
	command.Dir, command.Env = dir, append(os.Environ(), "GOPROXY=off", "GOWORK=off")
	out, err := command.CombinedOutput()
	require.NoError(t, err, "%s", out)
	return string(out)
}
