namespace RegionRegistry.Tests.Support;

internal sealed class FakeHttpHandler(Func<HttpRequestMessage, HttpResponseMessage> answer) : HttpMessageHandler
{
    protected override HttpResponseMessage Send(HttpRequestMessage request, CancellationToken cancellationToken) =>
        answer(request);

    protected override Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request, CancellationToken cancellationToken) => Task.FromResult(answer(request));
}

internal sealed class FakeReplayStore(Func<string, DateTimeOffset, Task<bool>> claim) : IReplayStore
{
    public static FakeReplayStore Failing => new((_, _) => throw new IOException("the store is down"));

    public ValueTask<bool> TryClaimAsync(string key, DateTimeOffset expires, CancellationToken cancellationToken) =>
        new(claim(key, expires));
}
