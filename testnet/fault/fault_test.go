package fault

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestFaultsPrintAsTheirNames(t *testing.T) {
	require.Equal(t, "[DenyRecords ForgetWrites DropRequests RefuseRequests SupersedeWrites ServeStale ClaimRing]", fmt.Sprint(Lies()))
	require.Equal(t, "ClaimRing Lie(-1) DiskHung Disk(4)", fmt.Sprint(ClaimRing, Lie(-1), DiskHung, DiskHung+1))
}
