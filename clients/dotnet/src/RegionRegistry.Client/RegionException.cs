namespace RegionRegistry;

/// <summary>
/// A refused token, or a mistake in the options. Switch on <see cref="Code"/>; the message is for people.
/// </summary>
/// <param name="code">One of <see cref="RegionErrorCodes"/>.</param>
/// <param name="message">What went wrong. It never holds a key or a token.</param>
/// <param name="innerException">The cause, if there is one.</param>
public sealed class RegionException(string code, string message, Exception? innerException = null)
    : Exception(message, innerException)
{
    /// <summary>One of <see cref="RegionErrorCodes"/>. The Node client gives the same string.</summary>
    public string Code { get; } = code;

    /// <summary>The thumbprints of the caller's keys by an answer that was not validated, if there was one.</summary>
    internal string[]? UnvalidatedKeys { get; set; }
}
