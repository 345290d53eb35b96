using Microsoft.Extensions.Logging;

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

/// <summary>A log that is on and keeps nothing. HTTP logging leaves the body alone while the log is off.</summary>
internal sealed class DiscardingLog : ILoggerProvider, ILogger
{
    public ILogger CreateLogger(string categoryName) => this;

    public bool IsEnabled(LogLevel logLevel) => true;

    public IDisposable? BeginScope<T>(T state)
        where T : notnull => null;

    public void Log<T>(
        LogLevel logLevel, EventId eventId, T state, Exception? exception, Func<T, Exception?, string> formatter)
    {
    }

    public void Dispose()
    {
    }
}
