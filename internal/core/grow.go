package core

// GrowStack is the first call of a goroutine that is about to acquire. The runtime starts a goroutine with a
// small stack, and copies the stack to a larger one when it runs out. In the middle of an acquisition there
// are a dozen frames to adjust, which takes longer than the acquisition itself. At the start there is one.
func GrowStack() { useStack(0) }

//go:noinline
func useStack(i int) byte {
	if i == 0 {
		return 0 // the frame is there, but need not be cleared
	}
	var frame [2 << 10]byte
	return frame[i]
}
