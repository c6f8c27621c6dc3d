package main

import (
	"bytes"
	"context"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/catalogue"
)

func run(ctx context.Context, args ...string) (string, error) {
	var out bytes.Buffer
	command := newCommand()
	command.SetArgs(args)
	command.SetOut(&out)
	command.SetErr(&out)
	err := command.ExecuteContext(ctx)
	return out.String(), err
}

func TestTour(t *testing.T) {
	overlays := catalogue.Principal()
	if *long {
		overlays = catalogue.All()
	}
	for _, o := range overlays {
		name := o.Name()
		t.Run(name, func(t *testing.T) {
			out, err := run(t.Context(), "--hosts", "14", "--timeout", "5m", "--overlay", name)
			require.NoError(t, err, out)
			require.Equal(t, 8, strings.Count(out, "is at host"), "four files, before and after the crash:\n%s", out)
			require.Contains(t, out, "which holds the record")
			require.Regexp(t, `got "hello" from host 1[0-3]`, out)
		})
	}
}

func TestTourReportsFailure(t *testing.T) {
	_, err := run(t.Context(), "--hosts", "2")
	require.ErrorContains(t, err, "give 10 to 64")

	_, err = run(t.Context(), "--timeout", "1ns")
	require.ErrorContains(t, err, "give a longer --timeout")

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	out, err := run(ended, "--hosts", "10")
	require.ErrorIs(t, err, context.Canceled)
	require.NotContains(t, out, "Every step worked")
}
