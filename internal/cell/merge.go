package cell

// AllowMerge says that c will be determined by Set alone, so that it can be merged.
func (c *Cell[T]) AllowMerge() { c.mergeable = true }

// MergeInto makes c stand for out from now on, if it can. The writer of c then determines
// out, whose own writer must not. c points at out and not the other way round, so c can be
// collected while out is still waited for.
func (c *Cell[T]) MergeInto(out *Cell[T]) bool {
	if !c.mergeable {
		return false
	}
	c = c.lock()
	defer c.mu.Unlock()
	if c.determined.Load() || c.done != nil || c.waiting.Front() != nil {
		return false // its readers would not hear from out
	}
	// Two cells that wait for each other must not be merged into each other, so both are
	// locked. A merge is optional, and TryLock needs no lock order.
	out = out.root()
	locked := out.mu.TryLock()
	if !locked {
		return false
	}
	defer out.mu.Unlock()
	if out.merged.Load() != nil {
		return false
	}
	c.merged.Store(out)
	return true
}

// root returns the cell that c stands for.
func (c *Cell[T]) root() *Cell[T] {
	if c.merged.Load() == nil {
		return c
	}
	return c.findRoot()
}

// findRoot halves the path as it goes, so that a long chain is walked only once.
func (c *Cell[T]) findRoot() *Cell[T] {
	for next := c.merged.Load(); next != nil; c, next = next, next.merged.Load() {
		if after := next.merged.Load(); after != nil {
			c.merged.Store(after)
			next = after
		}
	}
	return c
}

// lock locks and returns the cell that c stands for.
func (c *Cell[T]) lock() *Cell[T] {
	for {
		c = c.root()
		c.mu.Lock()
		if c.merged.Load() == nil {
			return c
		}
		c.mu.Unlock()
	}
}
