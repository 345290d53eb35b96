namespace RegionRegistry.Dns;

/// <summary>A server answered, but none marked its answer as validated with DNSSEC.</summary>
/// <param name="message">What each server did.</param>
/// <param name="texts">The texts in the first answer.</param>
internal sealed class NotValidatedException(string message, string[] texts) : IOException(message)
{
    public string[] Texts => texts;
}
