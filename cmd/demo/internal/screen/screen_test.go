package screen

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestControlCodesGoAndLanguagesStay(t *testing.T) {
	require.Equal(t, "�[2Ja�b�c��", Safe("\x1b[2Ja\rb\u009bc\u202e\xff"))
	const kept = "naïve 日本語 می\u200cخواهم 👩\u200d💻"
	require.Equal(t, kept, Safe(kept))
}

func TestJSONIsSafeAndLosesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var out strings.Builder
		want, got := rapid.String().Draw(t, "text")+"\u009b\U000e0001", ""
		require.NoError(t, WriteJSON(&out, want))
		line := strings.TrimSuffix(out.String(), "\n")
		require.Equal(t, line, Safe(line))
		require.NoError(t, json.Unmarshal([]byte(line), &got))
		require.Equal(t, want, got)
	})
}
