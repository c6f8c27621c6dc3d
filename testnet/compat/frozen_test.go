package compat

import (
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"
)

var freeze = flag.String("freeze", "", "add what today's code writes to testdata, under this name")

// deepBreak matches the line breaks inside each element of a list, which takes one line without them.
var deepBreak = regexp.MustCompile(`\n\t{3,}|\n\t\t(})`)

// forReleases checks each frozen file of a subject. With -freeze it first adds today's.
func forReleases[Frozen any](t *testing.T, subject string, today func() Frozen, check func(*testing.T, Frozen)) {
	if *freeze != "" {
		path := filepath.Join("testdata", subject+"."+*freeze+".json")
		require.NoFileExists(t, path, "a frozen file is never replaced: give -freeze another name")
		data, err := json.MarshalIndent(today(), "", "\t")
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(path, append(deepBreak.ReplaceAll(data, []byte("$1")), '\n'), 0o600))
	}
	paths, err := filepath.Glob(filepath.Join("testdata", subject+".*.json"))
	require.NoError(t, err)
	require.NotEmpty(t, paths, "nothing is frozen for %s: run this test with -freeze", subject)
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			data, err := os.ReadFile(path)
			require.NoError(t, err)
			var frozen Frozen
			require.NoError(t, json.Unmarshal(data, &frozen))
			require.NotEmpty(t, frozen)
			check(t, frozen)
		})
	}
}
