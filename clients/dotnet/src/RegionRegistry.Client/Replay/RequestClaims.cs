namespace RegionRegistry.Replay;

/// <summary>
/// The claims that one request has made. One request is one use of a token, so a later check of that request gets the
/// answer that the store gave to the first. A store that has not been asked yet is still asked.
/// </summary>
internal sealed class RequestClaims
{
    private readonly Lock _lock = new();
    private readonly Dictionary<(IReplayStore, string), Task> _claims = [];

    public Task Once(IReplayStore store, string key, Func<Task> claim)
    {
        lock (_lock)
        {
            return _claims.GetValueOrDefault((store, key)) ?? (_claims[(store, key)] = claim());
        }
    }
}
