namespace RegionRegistry;

/// <summary>Remembers which tokens have been used. Node and .NET services can share one store.</summary>
public interface IReplayStore
{
    /// <summary>
    /// In one atomic step, keeps a key that is new. If this throws or takes over 5 seconds, the token is refused.
    /// </summary>
    /// <param name="key">The SHA-256 of the token's second part, in base64url.</param>
    /// <param name="expires">When the key may be forgotten.</param>
    /// <param name="cancellationToken">Signals that the answer is no longer wanted.</param>
    /// <returns>True if the key was new, and false if the store already held it.</returns>
    ValueTask<bool> TryClaimAsync(string key, DateTimeOffset expires, CancellationToken cancellationToken);
}
